"""The one way to separate a recording, which the commands, the API and the benchmark all take."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from msgspec import structs

from bss_cli.aligners import Aligner
from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization
from bss_cli.core.recording import Recording
from bss_cli.pipeline.anchor import Reader
from bss_cli.pipeline.pieces import plan_pieces
from bss_cli.pipeline.plan import check_channel_count
from bss_cli.pipeline.prepared import Prepared
from bss_cli.pipeline.run import run_shared
from bss_cli.pipeline.separation import Separation
from bss_cli.pipeline.stitching import Progress, anchored_pieces, crossfaded


def prepare(recording: Recording, config: Config, diarization: Diarization | None = None) -> Prepared:
    """Does the work that needs the whole recording. `diarization` is given if the user knows it."""
    check_channel_count(recording.channels, config)
    for stage in config.preprocessors:
        recording = stage.open(recording)
    return Prepared(recording, config, diarization)


def separations(
    prepared: Prepared, *, references: Reader | None = None, progress: Progress | None = None
) -> Iterator[Separation]:
    """Parts whose audio, put end to end, is that of the whole recording. `references` serve the oracle."""
    cutting = plan_pieces(prepared.recording, prepared.config)
    if len(cutting.pieces) == 1:
        yield from _whole(prepared, [cutting.config], references, progress)
    else:
        yield from crossfaded(anchored_pieces(prepared, cutting, references, progress), cutting.pieces)


def shared_separations(
    recording: Recording, configs: Sequence[Config], *, references: Reader | None = None
) -> list[tuple[Prepared, Iterable[Separation]]]:
    aligners = [config.aligner for config in configs]
    return separations_by_aligner(prepare(recording, configs[0]), aligners, references=references)


def separations_by_aligner(
    first: Prepared, aligners: Sequence[tuple[Aligner, ...]], *, references: Reader | None = None
) -> list[tuple[Prepared, Iterable[Separation]]]:
    """`separations` with each of `aligners` in place of the config's, sharing the work that they can."""
    each = [replace(first, config=structs.replace(first.config, aligner=aligner)) for aligner in aligners]
    if len(plan_pieces(first.recording, first.config).pieces) > 1:
        return [(prepared, separations(prepared, references=references)) for prepared in each]
    parts = _whole(first, [prepared.config for prepared in each], references, None)
    return [(prepared, [part]) for prepared, part in zip(each, parts, strict=True)]


def _whole(
    prepared: Prepared, configs: Sequence[Config], references: Reader | None, progress: Progress | None
) -> list[Separation]:
    recording = prepared.recording
    return run_shared(
        prepared.mixture(recording.read()),
        configs,
        references=references(0, recording.samples) if references else None,
        progress=progress,
        trace=configs[0].output.html,
    )
