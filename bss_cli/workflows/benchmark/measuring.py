"""A worker's part: separates a clip once for all the runs that can share it, and scores each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from bss_cli.config.output import Output
from bss_cli.config.schema import Config
from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.core.rows import SCORES, Row, mean
from bss_cli.io.audio import open_recording
from bss_cli.io.references import open_references
from bss_cli.metrics.filter_sir import filter_sir
from bss_cli.metrics.perceptual import perceptual_scores
from bss_cli.metrics.score import score
from bss_cli.parallel.tasks import Failure, attempt
from bss_cli.pipeline.plan import resolve
from bss_cli.pipeline.run import heard_at
from bss_cli.pipeline.separate import shared_separations
from bss_cli.pipeline.separation import Separation
from bss_cli.workflows.benchmark.runs import Clip, Run
from bss_cli.workflows.results import algorithm_name, report_row

IMAGE_SCORES = {"image_sdr": "sdr", "image_isr": "isr", "image_sir": "sir", "image_sar": "sar"}


@dataclass(frozen=True)
class _Result:
    """What scoring needs of a separation, with its pieces put end to end."""

    sources: Signals
    images: Signals | None
    filters: Array | None
    microphone: int
    warnings: list[str]
    columns: Row


def simulate_clip(clip: Clip) -> list[str]:
    """Returns warnings."""
    from bss_cli.workflows.rooms.writing import write_scene

    assert clip.scene
    return write_scene(clip.scene, clip.mixture.parent, picture=False).warnings


def measure(runs: Sequence[Run]) -> list[list[Row]]:
    """Each run's rows. The runs differ only in their aligners, and one's failure spares the others."""
    together = attempt(_measure, runs)
    if not isinstance(together, Failure):
        return together
    if len(runs) == 1:
        return [failed_rows(runs[0], together.message)]
    return [measure([run])[0] for run in runs]


def failed_rows(run: Run, message: str) -> list[Row]:
    return [report_row(str(run.clip.mixture), run.config, "failed", message)]


def _measure(runs: Sequence[Run]) -> list[list[Row]]:
    clip = runs[0].clip
    recording = open_recording(clip.mixture)
    references = open_references(clip.references, recording.rate, recording.samples)
    if references is None:
        raise InputError("It has no references. Put X_sim_1, X_sim_2, ... beside X_mix, or use a manifest.")
    truth = references.read(0, references.samples)
    configs = [_with_extras(run, recording) for run in runs]
    mixture = recording.read()
    separations = shared_separations(recording, configs, references=references.read)
    warnings = [*recording.warnings, *references.warnings]
    return [
        _rows(run, _joined(parts, warnings), mixture, truth, recording.rate)
        for run, (_, parts) in zip(runs, separations, strict=True)
    ]


def _with_extras(run: Run, recording: Recording) -> Config:
    """The run's config, asking for what its measures need."""
    filters = "filter_sir" in run.measures
    if filters:
        filters = resolve(run.config, recording.channels, recording.samples, recording.rate).algorithm.demixes
    return replace(run.config, output=Output(images="images" in run.measures, filters=filters))


def _joined(parts: Iterable[Separation], warnings: list[str]) -> _Result:
    sources, images, facts = [], [], list[Row]()
    for part in parts:
        sources.append(part.sources)
        images += [] if part.images is None else [part.images]
        warnings = [*warnings, *part.warnings]
        aligning = sum(record.seconds for record in part.alignments)
        facts.append({"seconds": part.seconds, "aligning": aligning, "confidence": part.confidence})
    columns = {
        "algorithm": algorithm_name(part.config),
        "seconds": sum(each["seconds"] for each in facts),
        "alignment_seconds": sum(each["aligning"] for each in facts),
        "confidence": mean(facts, "confidence"),
    }
    return _Result(
        np.concatenate(sources, axis=-1),
        np.concatenate(images, axis=-1) if images else None,
        part.filters if len(sources) == 1 else None,
        part.reference,
        warnings,
        columns,
    )


def _rows(run: Run, result: _Result, mixture: Signals, truth: Signals, rate: int) -> list[Row]:
    if 1 < truth.shape[1] <= result.microphone:
        raise InputError(f"The references have no channel {result.microphone + 1}, the reference microphone.")
    samples, names = truth.shape[2], [path.name for path in run.clip.references]
    estimates, heard = result.sources[:, :samples], heard_at(truth, result.microphone, samples)
    scores = score(
        estimates,
        heard,
        mixture=mixture[result.microphone, :samples],
        settings=run.config.evaluate,
        names=names,
    )
    pairing = [row.reference for row in scores.rows]
    extras = _image_scores(run, result, truth, pairing)
    rows = []
    for index, (own, extra) in enumerate(zip(scores.rows, extras, strict=True)):
        remarks = [f"{own.message}."] * bool(own.message) + result.warnings + scores.warnings
        row = report_row(str(run.clip.mixture), run.config, "ok", " ".join(dict.fromkeys(remarks)))
        row |= {"source": index + 1, **{name: getattr(own, name) for name in SCORES}} | result.columns | extra
        if own.reference is not None:
            row["reference"] = str(run.clip.references[own.reference])
            if "perceptual" in run.measures:
                row |= _perceptual(estimates[index], heard[own.reference], rate)
        rows.append(row)
    if len(scores.missed) > max(0, len(truth) - len(estimates)):
        # Otherwise a source that is lost altogether would raise the mean of the rest.
        raise InputError("An output is silent, so a reference has no estimate.")
    return rows


def _image_scores(run: Run, result: _Result, truth: Signals, pairing: list[int | None]) -> list[Row]:
    """The measures that need the references at every microphone."""
    rows: list[Row] = [{} for _ in pairing]
    filters = result.filters if "filter_sir" in run.measures else None
    if any(each is not None and each.shape[1] != truth.shape[1] for each in (result.images, filters)):
        raise InputError("The measures 'images' and 'filter_sir' need references at every microphone.")
    if result.images is not None:
        scores = score(
            result.images[..., : truth.shape[2]], truth, settings=run.config.evaluate, pairing=pairing
        )
        for row, own in zip(rows, scores.rows, strict=True):
            row |= {column: getattr(own, name) for column, name in IMAGE_SCORES.items()}
    if filters is not None:
        for row, value in zip(rows, filter_sir(filters, truth, pairing), strict=True):
            row["filter_sir"] = value
    return rows


def _perceptual(estimate: Array, reference: Array, rate: int) -> Row:
    return perceptual_scores(
        lambda start, stop: (estimate[start:stop], reference[start:stop]), len(estimate), rate
    )
