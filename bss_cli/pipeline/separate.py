"""The one way to separate a recording, which the commands, the API and the benchmark all take."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from msgspec import structs

from bss_cli.aligners import Aligner
from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization
from bss_cli.core.recording import Recording
from bss_cli.pipeline import speakers
from bss_cli.pipeline.anchor import Reader
from bss_cli.pipeline.auto import needs_demixing, with_method_chosen
from bss_cli.pipeline.conditions import Conditions
from bss_cli.pipeline.inputs import refuse_early, with_input_chosen
from bss_cli.pipeline.nobody import only_noise
from bss_cli.pipeline.numbering import numbered
from bss_cli.pipeline.pieces import plan_pieces
from bss_cli.pipeline.plan import is_counted
from bss_cli.pipeline.prepared import Prepared, reference_row
from bss_cli.pipeline.run import run_shared
from bss_cli.pipeline.separation import Separation
from bss_cli.pipeline.stitching import Progress, anchored_pieces, crossfaded, guided_pieces
from bss_cli.pipeline.turns import within
from bss_cli.separators import Algorithm


def prepare(recording: Recording, config: Config, diarization: Diarization | None = None) -> Prepared:
    """Does the work that needs the whole recording, and makes the choices that depend on what it holds.

    `diarization` is given if the user knows it, on the clock of the input.
    """
    given = diarization is not None
    if diarization:
        speakers.check_given(diarization, config)
        config = structs.replace(config, sources=len(diarization.speakers) or config.sources)
    refuse_early(recording, config, turns_given=given)
    config, notes = with_input_chosen(recording, config, turns_given=given)
    for stage in config.preprocessors:
        recording = stage.open(recording)

    counted = not given and is_counted(config)
    if diarization:
        diarization = within(diarization, recording)
    elif speakers.reason_to_diarize(config):
        if counted:
            diarization = speakers.counted(Conditions(recording, reference_row(recording, config), None))
            notes.append(speakers.count_note(diarization))
        else:
            diarization = speakers.found(recording, config.count)
        config = structs.replace(config, diarize=True, sources=len(diarization.speakers) or config.sources)
    if diarization and not diarization.speakers:
        return Prepared(recording, config, diarization, tuple(notes))
    if diarization:
        recording = replace(recording, warnings=[*recording.warnings, *speakers.doubts(diarization, config)])

    conditions = Conditions(recording, reference_row(recording, config), diarization)
    config, choices = with_method_chosen(config, conditions, _talkers(recording, config, counted=counted))
    if "close-mics" in [stage.name for stage in config.postprocessors]:
        diarization = speakers.in_microphone_order(conditions, keep_names=given)
        recording = _with_separate_tracks_allowed(recording)
    return Prepared(recording, config, diarization, (*notes, *choices))


def separations(
    prepared: Prepared, *, references: Reader | None = None, progress: Progress | None = None
) -> Iterator[Separation]:
    """Parts whose audio, put end to end, is that of the whole recording. `references` serve the oracle."""
    if _nobody_speaks(prepared):
        yield from only_noise(prepared)
        return
    cutting = plan_pieces(prepared.recording, prepared.config)
    if len(cutting.pieces) == 1:
        yield from _whole(prepared, [cutting.config], references, progress)
    else:
        pieces = anchored_pieces if getattr(cutting.config.algorithm, "blind", True) else guided_pieces
        yield from crossfaded(pieces(prepared, cutting, references, progress), cutting.pieces)


def separations_by_aligner(
    first: Prepared, aligners: Sequence[tuple[Aligner, ...]], *, references: Reader | None = None
) -> list[tuple[Prepared, Iterable[Separation]]]:
    """`separations` with each of `aligners` in place of the config's, sharing the work that they can."""
    each = [replace(first, config=structs.replace(first.config, aligner=aligner)) for aligner in aligners]
    if _nobody_speaks(first) or len(plan_pieces(first.recording, first.config).pieces) > 1:
        return [(prepared, separations(prepared, references=references)) for prepared in each]
    parts = _whole(first, [prepared.config for prepared in each], references, None)
    return [(prepared, [part]) for prepared, part in zip(each, parts, strict=True)]


def _talkers(recording: Recording, config: Config, *, counted: bool) -> int | None:
    """How many talkers the recording holds, if one source is wanted and the way to it is left open."""
    if recording.channels == 1 or (counted and config.count == 1):
        return 1
    if config.count != 1 or isinstance(config.algorithm, Algorithm) or needs_demixing(config):
        return None
    return max(1, len(speakers.found(recording, None).speakers))


def _with_separate_tracks_allowed(recording: Recording) -> Recording:
    """Close microphones that share no sound are the best case, and no fault."""
    from bss_cli.preprocess.sync.wording import NOTHING_IN_COMMON

    return replace(recording, warnings=[each for each in recording.warnings if NOTHING_IN_COMMON not in each])


def _nobody_speaks(prepared: Prepared) -> bool:
    return prepared.diarization is not None and not prepared.diarization.speakers


def _whole(
    prepared: Prepared, configs: Sequence[Config], references: Reader | None, progress: Progress | None
) -> list[Separation]:
    recording = prepared.recording
    results = run_shared(
        prepared.mixture(recording.read(), prepared.diarization),
        configs,
        references=references(0, recording.samples) if references else None,
        progress=progress,
        trace=configs[0].output.html,
    )
    return [numbered(result, prepared) for result in results]
