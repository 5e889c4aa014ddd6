"""What `bss separate` does with one job."""

from collections.abc import Callable

from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.core.rows import Row
from bss_cli.io.audio import open_recording
from bss_cli.io.output_writer import check_output
from bss_cli.io.references import References, open_references
from bss_cli.pipeline.pieces import plan_pieces
from bss_cli.pipeline.plan import check_channel_count, memory_needed, resolve
from bss_cli.pipeline.separate import prepare, separations
from bss_cli.workflows.jobs import Job
from bss_cli.workflows.results import Outcome, algorithm_name, save_result


def separate_job(job: Job, progress: Callable[[float, float], None] | None = None) -> Outcome:
    recording = _open(job)
    references = _required_references(job, recording)
    truth = references.read if references and job.config.needs_references else None
    parts = separations(prepare(recording, job.config), references=truth, progress=progress)
    return save_result(
        job, parts, recording.rate, recording.samples, mixture=recording, warnings=recording.warnings
    )


def preview_job(job: Job) -> Row:
    """What `separate_job` would do, as far as the files' headers tell."""
    recording = _open(job)
    _required_references(job, recording)
    cutting = plan_pieces(recording, job.config)
    config = resolve(cutting.config, recording.channels, cutting.samples_at_once, recording.rate).config
    return {
        "duration": f"{recording.samples / recording.rate:.1f} s",
        "channels": recording.channels,
        "sources": config.sources,
        "algorithm": algorithm_name(config),
        "aligner": config.aligner_name,
        "references": len(job.references),
        "pieces": len(cutting.pieces),
        "memory": f"{memory_needed(config, recording.channels, cutting.samples_at_once) / 1e6:,.0f} MB",
    }


def _open(job: Job) -> Recording:
    if job.problem:
        raise InputError(job.problem)
    recording = open_recording(*job.place.inputs)
    check_channel_count(recording.channels, job.config)
    check_output(job.config.output, recording.channels)
    return recording


def _required_references(job: Job, recording: Recording) -> References | None:
    """Those that the job cannot do without, opened now so that a fault in them wastes no work."""
    if job.references_found and not job.config.needs_references:
        return None
    return open_references(job.references, recording.rate, recording.samples)
