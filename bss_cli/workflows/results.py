"""A finished separation as a result folder: the audio, its scores, the report and the config."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bss_cli.config.build import config_data
from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.core.rows import SCORES, Row
from bss_cli.io.drafts import draft_folder, publish
from bss_cli.io.output_writer import OutputWriter
from bss_cli.io.references import open_references
from bss_cli.io.tables import write_csv
from bss_cli.io.yaml_text import dump_yaml
from bss_cli.metrics.score import Score, Scores
from bss_cli.pipeline.diagnostics import ALIGNMENT_COLUMNS, Diagnostics
from bss_cli.pipeline.separation import Separation
from bss_cli.workflows.jobs import Job
from bss_cli.workflows.summary import forget_failure


@dataclass(frozen=True)
class Outcome:
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)


def save_result(
    job: Job,
    parts: Iterable[Separation],
    rate: int,
    samples: int,
    *,
    mixture: Recording | None = None,
    warnings: Sequence[str] = (),
    started: float | None = None,
    add_files: Callable[[Path], None] | None = None,
    columns: Row | None = None,
) -> Outcome:
    """Scores a separation against the job's references, and writes its folder whole or not at all.

    `parts` is the separation alone, or the pieces of a long one, `samples` long in all. `started` is the
    `time.perf_counter()` from which the report counts seconds. `add_files` writes more files into the folder
    that it is given, and `columns` go at the end of every row of the report.
    """
    started = started or time.perf_counter()
    fingerprint = job.fingerprint()
    with draft_folder(job.place.root) as draft:
        sounds, findings, page = OutputWriter(draft.parent, rate, samples), Diagnostics(rate), None
        for index, part in enumerate(sounds.written(parts)):
            findings.add(part)
            if index == 0:
                config, microphone = part.config, part.reference
                extras_started = time.perf_counter()
                _save_extras(part, draft)
                if config.output.html:
                    from bss_cli.reports.result_page import ResultPage

                    page = ResultPage(part, rate, samples, mixture)
                started += time.perf_counter() - extras_started
        seconds = time.perf_counter() - started

        scores = _scores(job, sounds, mixture, microphone)
        warnings = list(dict.fromkeys([*warnings, *findings.warnings, *scores.warnings]))
        names = [
            config.output.file_name(number + 1, job.place.name, algorithm_name(config), config.aligner_name)
            for number in range(len(scores.rows))
        ]
        gain = sounds.store([draft / name for name in names], config.output)
        shared = {"seconds": seconds, "confidence": findings.confidence, "gain": gain} | (columns or {})
        rows = [
            report_row(job.place.label, config, "ok", " ".join([_sentence(score.message), *warnings]).strip())
            | {"source": number, "reference": _reference(job, score)}
            | {name: getattr(score, name) for name in SCORES}
            | shared
            for number, score in enumerate(scores.rows, 1)
        ]
        (draft / "config.yaml").write_text(dump_yaml(config_data(config)), encoding="utf-8")
        write_csv(draft / "alignments.csv", findings.alignments, ALIGNMENT_COLUMNS)
        if page:
            page.write(draft, rows, names, warnings)
        if add_files:
            add_files(draft)

        def write_report(folder: Path) -> None:
            for row, name in zip(rows, names, strict=True):
                row["output"] = str(folder / name)
            write_csv(draft / "report.csv", rows)

        place = publish(draft, job.place, fingerprint, write_report)
    forget_failure(place)
    if place.number > 1:
        warnings.append(f"The name '{place.name}' is taken, so the result is in {place.folder}.")
    return Outcome(rows, warnings)


def report_row(label: str, config: Config, status: str, message: str) -> Row:
    return {
        "input": label,
        "algorithm": algorithm_name(config),
        "aligner": config.aligner_name,
        "status": status,
        "message": message,
    }


def algorithm_name(config: Config) -> str:
    """Empty while the choice is left to the recording."""
    return getattr(config.algorithm, "name", "")


def _scores(job: Job, sounds: OutputWriter, mixture: Recording | None, microphone: int) -> Scores:
    """References that nobody asked for may cost the scores, but never the separation."""
    unscored = [Score()] * len(sounds.paths)
    try:
        references = open_references(job.references, sounds.rate, sounds.samples)
        if references is None:
            return Scores(unscored, [])
        scores = references.score(sounds.paths, mixture, microphone, job.config.evaluate)
    except InputError as error:
        if not job.references_found:
            raise
        return Scores(unscored, [f"There are no scores. {error}"])
    warnings = references.warnings + scores.warnings
    if job.config.sources is None and len(job.references) != len(sounds.paths):
        count = len(job.references)
        warnings.append(f"The references number {count}. To separate as many sources, give -n {count}.")
    return Scores(scores.rows, warnings)


def _reference(job: Job, score: Score) -> str | None:
    return None if score.reference is None else str(job.references[score.reference])


def _sentence(remark: str) -> str:
    return f"{remark}." if remark else ""


def _save_extras(separation: Separation, draft: Path) -> None:
    if separation.config.output.state:
        from bss_cli.io.state import save_state

        save_state(draft / "state.npz", separation)
    if separation.config.output.filters and separation.filters is not None:
        np.save(draft / "filters.npy", separation.filters)
