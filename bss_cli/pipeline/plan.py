"""Every choice that a config leaves to the recording, made before anything is computed."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from bss_cli.aligners import Aligner, Schedule
from bss_cli.config.build import chosen_algorithm
from bss_cli.config.defaults import case, frame_seconds
from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.core.limits import MAX_CHANNELS, MAX_FFT_SIZE, MAX_SOURCES, MIN_FFT_SIZE
from bss_cli.dsp.stft import Stft
from bss_cli.pipeline.refusals import check_abilities, check_stages
from bss_cli.postprocess import Postprocessor
from bss_cli.postprocess.drop_spare import DropSpare
from bss_cli.separators import Algorithm
from bss_cli.separators.passthrough import Passthrough

SHORTEST_FRAME_SECONDS = 0.016
LEAST_FRAME_LENGTHS = 4
"""A recording is at least this many frames long, and one more for each channel past the second."""
WANTED_FRAME_LENGTHS = 10
"""A default frame is shortened until the recording is this many times as long, or thrice its channels."""
_SPLIT_HZ, _SPLIT_FROM_RATE = 8000.0, 20_000
_LONGER_FRAME_SECONDS = (9, 45)
"""Less sound gives too few of the longer frames. A longer recording gets them when it is cut."""
_UNCOUNTED = 4
"""The sources to plan for until they have been counted."""


@dataclass(frozen=True)
class Plan:
    config: Config
    algorithm: Algorithm
    sources: int
    """How many the algorithm separates, with any spare outputs."""
    warnings: list[str]


def check_channel_count(channels: int, config: Config) -> None:
    """What can be refused from a file's header alone."""
    if channels < 2 and not only_cleans(config):
        raise InputError(
            "The recording is mono, so there is no spatial information. Separation needs two or more "
            "microphones at different places. If each has a file of its own, give them all with --join. "
            "One talker in mono can be cleaned with --denoise or --dereverb."
        )
    if channels > MAX_CHANNELS and "select-channels" not in [stage.name for stage in config.preprocessors]:
        raise InputError(
            f"There are {channels} channels, and the limit is {MAX_CHANNELS}. Choose some with --channels."
        )
    if config.reference_microphone > channels:
        raise InputError(
            f"The reference microphone is {config.reference_microphone}, but there are only {channels} "
            f"channels. Choose one from 1 to {channels}."
        )


def resolve(config: Config, channels: int, samples: int, rate: int, silent: int = 0) -> Plan:
    """`config` with nothing left open, for usable `channels` of so many `samples`, some `silent`."""
    uncounted = config.rttm or is_counted(config)
    likely = 1 if isinstance(config.algorithm, Passthrough) else min(channels, _UNCOUNTED)
    sources = config.count or (likely if uncounted else channels)
    if channels > MAX_CHANNELS:
        raise InputError(
            f"It has {channels} channels, and the limit is {MAX_CHANNELS}. Keep fewer with --channels."
        )
    if sources > MAX_SOURCES:
        raise InputError(f"bss separates at most {MAX_SOURCES} sources, not {sources}. Set fewer with -n.")
    synthesis = "filters" if config.output.filters and config.synthesis == "stft" else config.synthesis
    postprocess = tuple(
        _with_spare(stage, min(channels, MAX_SOURCES) - sources) for stage in config.postprocess
    )
    outputs = sources + _spare(postprocess)
    algorithm: Algorithm = Passthrough()
    if channels > 1 or isinstance(config.algorithm, Algorithm):
        # Spare outputs are of use only if the algorithm leaves the noise in them.
        demixing = synthesis != "stft" or outputs > sources
        aligned = any(_aligns_start(aligner) for aligner in config.aligner)
        algorithm = chosen_algorithm(
            config.algorithm, case(outputs, channels, filters=demixing), aligned=aligned
        )
    check_abilities(algorithm, sources, channels, filters=synthesis != "stft")
    check_stages(config, algorithm, sources, spare=outputs > sources)
    if config.scale == "minimal-distortion" and sources > channels:
        raise InputError(
            "'scale: minimal-distortion' needs a microphone for each source. Use 'scale: reference'."
        )
    warnings: list[str] = []
    is_default = algorithm.blind and not isinstance(config.algorithm, Algorithm)
    least, most = _LONGER_FRAME_SECONDS
    longer = is_default and outputs == sources and least * rate <= samples - silent < most * rate
    seconds = frame_seconds(outputs, channels, longer=longer, dereverberates=algorithm.dereverberates)
    if not algorithm.blind:
        seconds = _guided_frame_seconds(samples / rate)
    stft = resolve_stft(config.stft, seconds, channels, samples, rate, warnings)
    if not algorithm.blind and not config.stft.hop:
        stft = replace(stft, hop=-(-stft.transform().fft_size // 3))
    # A saved state is for aligning again, so it must cover every bin.
    if is_default and stft.split is None and rate > _SPLIT_FROM_RATE and not config.output.state:
        stft = replace(stft, split=_SPLIT_HZ)
    elif stft.split and not algorithm.blind:
        warnings.append(f"{algorithm.name} cannot use stft.split, so it works on all bins.")
        stft = replace(stft, split=None)
    is_plain = is_default and outputs == sources
    chain = tuple(_scheduled(aligner, algorithm, warnings, is_plain) for aligner in config.aligner)
    resolved = replace(
        config,
        sources=sources,
        stft=stft,
        algorithm=algorithm,
        aligner=chain,
        synthesis=synthesis,
        postprocess=postprocess,
    )
    return Plan(resolved, algorithm, outputs, warnings)


def resolve_stft(
    stft: Stft, seconds: float, channels: int, samples: int, rate: int, warnings: list[str]
) -> Stft:
    """Frames of about `seconds` unless `stft` says otherwise, and shorter where the recording is short."""
    wanted = stft.fft_size or max(_fft_size(seconds * rate), 2 * (stft.hop or 0))
    least_lengths = LEAST_FRAME_LENGTHS + max(0, channels - 2)
    shortest = min(wanted, _fft_size(SHORTEST_FRAME_SECONDS * rate))
    if samples < least_lengths * shortest:
        raise InputError(
            f"It is too short: {samples} samples, where {channels} channels need at least "
            f"{least_lengths * shortest} ({least_lengths * shortest / rate:.3f} s). Give a longer recording."
        )
    lengths = least_lengths if stft.fft_size else max(WANTED_FRAME_LENGTHS, 3 * channels)
    size = wanted
    if samples < lengths * wanted:
        size = max(shortest, _fft_size(samples / lengths / 1.25))
        if stft.fft_size or size < wanted / 2:
            warnings.append(
                f"The recording is short, so frames have {size} samples, not {wanted}. Expect less."
            )
    return replace(stft, fft_size=size, hop=max(1, (stft.hop or wanted // 4) * size // wanted))


def memory_needed(config: Config, channels: int, samples: int, rate: int | None = None) -> int:
    """An upper estimate of the peak, in bytes, for a resolved `config`.

    Given the `rate`, it allows for the lower cost of the bins above `stft.split`.
    """
    transform, sources = config.stft.transform(), (config.count or channels) + _spare(config.postprocess)
    everywhere = config.output.images or any(stage.needs_images for stage in config.postprocessors)
    bins = every_bin = transform.fft_size // 2 + 1
    if config.stft.split and rate:
        bins = min(bins, round(config.stft.split * transform.fft_size / rate))
    upper = (every_bin - bins) * 8 * (channels + sources * (channels if everywhere else 1))
    points = transform.frames(samples) * (bins * (24 * channels + 40 * sources) + upper)
    matrices = bins * max(sources, channels) * channels**2 * 16 * (2 if _demixes(config) else 8)
    if not getattr(config.algorithm, "blind", True):
        matrices = bins * (sources + 2) * channels**2 * 16 * 6
    audio = 4 * samples * (2 * channels + sources * (2 * channels if everywhere else 2))
    return points + matrices + audio


def is_counted(config: Config) -> bool:
    """Whether the count of sources is to be found, unless given turns tell it."""
    finds_talkers = config.auto or getattr(config.algorithm, "guided", False)
    return config.sources == "auto" or (config.sources is None and finds_talkers)


def only_cleans(config: Config) -> bool:
    """Whether there is work to do on one channel."""
    stages = [*config.preprocessors, *config.postprocessors]
    cleans = any(
        stage.name in ("wpe", "denoise") or getattr(stage, "remove", "crosstalk") != "crosstalk"
        for stage in stages
    )
    return config.count in (None, 1) and (cleans or isinstance(config.algorithm, Passthrough))


def _guided_frame_seconds(seconds: float) -> float:
    """Long frames hold more of the reverberation, but each talker must fill many of them."""
    return min(max(seconds / 30, 0.128), 0.768)


def _spare(stages: tuple[Postprocessor, ...]) -> int:
    return sum(stage.spare for stage in stages if isinstance(stage, DropSpare))


def _with_spare(stage: Postprocessor, most: int) -> Postprocessor:
    return replace(stage, spare=min(stage.spare, max(most, 0))) if isinstance(stage, DropSpare) else stage


def _demixes(config: Config) -> bool:
    return isinstance(config.algorithm, Algorithm) and all(
        stage.demixes for stage in config.algorithm.stages()
    )


def _fft_size(length: float) -> int:
    """The nearest of 2^k and 3 * 2^k, for which the FFT is fast."""
    sizes = [factor * 2**power for power in range(20) for factor in (2, 3)]
    allowed = [size for size in sizes if MIN_FFT_SIZE <= size <= MAX_FFT_SIZE]
    return min(allowed, key=lambda size: abs(math.log(size / length)))


def _aligns_start(aligner: Aligner) -> bool:
    return aligner.name != "none" and (aligner.schedule is None or aligner.schedule.after_start)


def _scheduled(aligner: Aligner, algorithm: Algorithm, warnings: list[str], is_plain: bool) -> Aligner:
    """`is_plain`: the algorithm is the default, and has no spare outputs."""
    iterations, schedule = algorithm.iterations, aligner.schedule
    if not algorithm.blind and (aligner,) == Config().aligner:
        aligner = Aligner.named("none")()
    if aligner.name == "none":
        return replace(aligner, schedule=Schedule(after_start=False))
    if schedule is None:
        midway = {round(share * iterations) for share in aligner.midway} - {0, iterations}
        # Such a stage keeps the permutation of its aligned start, and aligning again can only spoil that.
        keeps = not algorithm.couples_bins or (is_plain and not aligner.checks_default)
        refines = algorithm.start is not None and algorithm.start.demixes and keeps
        schedule = Schedule(
            at=tuple(sorted(midway)) if algorithm.couples_bins and not algorithm.start else (),
            end=not refines,
        )
    elif max((*schedule.at, schedule.every or 0)) > iterations:
        warnings.append(
            f"{aligner.name} is scheduled past the last iteration, {iterations}, so it runs at the end."
        )
        every = schedule.every if (schedule.every or 0) <= iterations else None
        schedule = replace(
            schedule, at=tuple(at for at in schedule.at if at <= iterations), every=every, end=True
        )
    return replace(aligner, schedule=schedule)
