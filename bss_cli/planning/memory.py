"""How much memory a plan takes. The sizes are fitted to the peaks of scripts/measure/memory_peaks.py."""

from bss_cli.config.schema import Config
from bss_cli.core.memory import check_memory
from bss_cli.core.views import HELD_VALUES
from bss_cli.pipeline.plan import Plan
from bss_cli.planning.facts import Header
from bss_cli.planning.inputs import reason_to_diarize

_PROGRAM_BYTES = 55e6  # Python, NumPy and bss
_PICTURE_BYTES = 85e6  # Matplotlib and a report's pictures
_NETWORK_BYTES = 10e6
_NETWORK_BYTES_PER_SECOND = 2.5e6  # the features of one source
_WINDOW_BYTES_PER_SECOND = 1e6  # the spatial features of a channel. A source has three times as much
_DIARIZER_BYTES_PER_SECOND = 4e6  # what it leaves allocated, which stops growing
_MOST_DIARIZER_BYTES = 95e6
_LIKELY_TALKERS = 3  # before they are counted, even in stereo
_MARGIN = 1.17  # the allocator keeps a varying share of what was freed


def memory_needed(plan: Plan, rate: int) -> int:
    """The bytes of the arrays that exist at once while a piece is separated."""
    channels, sources, samples = len(plan.channels), plan.outputs, plan.cutting.samples_at_once
    transform, stages = plan.stft.transform(), plan.algorithm.stages()
    bins = every_bin = transform.fft_size // 2 + 1
    if plan.stft.split:
        bins = min(bins, round(plan.stft.split * transform.fft_size / rate))
    full_rank = not all(stage.demixes or not stage.separates for stage in stages)

    point_bytes = 30 * channels + (32 if full_rank else 18) * sources
    point_bytes += 56 * channels * plan.algorithm.dereverberates
    point_bytes += (18 * channels + 22 * sources) * (len(plan.cutting.pieces) > 1)  # the piece before
    upper_bytes = 13 * (channels + sources)
    points = transform.frames(samples) * (bins * point_bytes + (every_bin - bins) * upper_bytes)
    matrices = bins * sources * channels**2 * 16 * (5 if full_rank else 1)
    if block := plan.algorithm.block_frames:  # each block has spatial models of its own
        matrices = max(
            matrices, 3 * bins * (sources + 2) * channels**2 * 16 * transform.frames(samples) // block
        )

    everywhere = plan.images or any(stage.needs_images for stage in plan.postprocessors)
    sample_bytes = (
        4 + 12 * sources * everywhere + 28 * any(each.dereverberates for each in plan.preprocessors)
    )
    members = max((memory_needed(member, rate) for _, member in plan.ensemble), default=0)
    own = points + matrices + samples * channels * sample_bytes
    return max(own, own // 2 + members)  # the first separation's result waits for the others


def peak_memory(plan: Plan, header: Header) -> float:
    """An upper estimate of the whole process's peak, in bytes."""
    assert isinstance(plan.settings, Config)
    config, arrays, refining = plan.settings, memory_needed(plan, header.rate), 0.0
    seconds, separating = plan.cutting.samples_at_once / header.rate, float(arrays)
    if reason_to_diarize(config) and not header.turns:
        separating += min(_DIARIZER_BYTES_PER_SECOND * seconds, _MOST_DIARIZER_BYTES)
    # Until `--auto` has made its choices, it may yet take the trained post-filter.
    if config.auto or any(stage.trained for stage in plan.postprocessors):
        sources = max(plan.outputs, _LIKELY_TALKERS * config.auto)
        refining = arrays / 3 + _NETWORK_BYTES + _NETWORK_BYTES_PER_SECOND * seconds * sources
        window = min(seconds, max((stage.window_seconds for stage in plan.postprocessors), default=0))
        refining += _WINDOW_BYTES_PER_SECOND * window * (3 * sources + len(plan.channels))
    # The analysis holds a recording that is short enough, and works on a minute of it.
    values, minute = (len(header.channels) * count for count in (header.samples, 60 * header.rate))
    analysing = 4 * values * (values <= HELD_VALUES) + 20 * min(values, minute, HELD_VALUES // 2)
    pictures = _PICTURE_BYTES * config.output.html
    return _MARGIN * (_PROGRAM_BYTES + pictures + max(analysing, separating, refining))


def check_fits(plan: Plan, header: Header) -> None:
    advice = "Use shorter pieces (--piece-seconds), a larger --hop, or fewer channels."
    check_memory(peak_memory(plan, header) - _PROGRAM_BYTES, advice)  # the program is loaded already
