"""What `bss separate` does with one job."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.core.rows import Row
from bss_cli.io.audio import open_recording
from bss_cli.io.given_turns import given_diarization
from bss_cli.io.output_writer import check_output
from bss_cli.io.references import References, open_references
from bss_cli.pipeline.pieces import plan_pieces
from bss_cli.pipeline.plan import check_channel_count, memory_needed, resolve
from bss_cli.pipeline.record import Record
from bss_cli.pipeline.separate import prepare, separations
from bss_cli.workflows.jobs import Job
from bss_cli.workflows.results import Outcome, algorithm_name, save_result


def separate_job(job: Job, progress: Callable[[float, float], None] | None = None) -> Outcome:
    started = time.perf_counter()
    recording = _open(job)
    references, warnings = job_references(job, recording.rate, recording.samples)
    diarization, remarks = given_diarization(job.config, recording, job.stem)
    prepared = prepare(recording, job.config, diarization)
    references = references and references.within(prepared.recording)
    truth = references.read if references and job.config.needs_references else None
    parts = separations(prepared, references=truth, progress=progress)
    return save_result(
        job, Record.of(prepared), parts, references, warnings=warnings + remarks, started=started
    )


def preview_job(job: Job) -> Row:
    """What `separate_job` would do, as far as the files' headers tell."""
    recording = _open(job)
    job_references(job, recording.rate, recording.samples)
    diarization, _ = given_diarization(job.config, recording, job.stem)
    for stage in job.config.preprocessors:
        if stage.opens_from_header:
            recording = stage.open(recording)
    cutting = plan_pieces(recording, job.config)
    facts = recording.channels, cutting.samples_at_once, recording.rate
    config = resolve(cutting.config, *facts).config
    counted = job.config.sources == "auto" or (job.config.auto and not job.config.sources)
    return {
        "duration": f"{recording.samples / recording.rate:.1f} s",
        "channels": recording.channels,
        "sources": len(diarization.speakers) if diarization else "auto" if counted else config.sources,
        "algorithm": algorithm_name(job.config if counted or diarization or config.auto else config),
        "aligner": config.aligner_name,
        "references": len(job.references),
        "pieces": len(cutting.pieces),
        "memory": f"{memory_needed(config, *facts) / 1e6:,.0f} MB",
    }


def job_references(job: Job, rate: int, samples: int) -> tuple[References | None, list[str]]:
    """Opened first, so that a fault wastes no work. In those that nobody asked for, it is only a warning."""
    try:
        return open_references(job.references, rate, samples, early=job.config.dereverberates), []
    except InputError as error:
        if job.references_found and not job.config.needs_references:
            return None, [f"There are no scores. {error}"]
        raise


def _open(job: Job) -> Recording:
    if job.problem:
        raise InputError(job.problem)
    return open_inputs(job.place.inputs, job.config)


def open_inputs(paths: Sequence[Path], config: Config) -> Recording:
    """The files as one recording, checked against the config."""
    may_sync = (config.auto and config.sync is None) or "sync" in [
        stage.name for stage in config.preprocessors
    ]
    recording = open_recording(*paths, any_rate=may_sync)
    check_channel_count(recording.channels, config)
    if config.channels is None:
        check_output(config.output, recording.channels)
    return recording
