"""Whether a recording holds spatial information, and in which of its channels."""

import numpy as np

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError
from bss_cli.core.floors import TINY
from bss_cli.core.mixture import Mixture
from bss_cli.preprocess import Preprocessor

_DEAD = 1e-6  # of the loudest channel's power
_COPY = 1e-6  # of a channel's power, left when a multiple of another is taken away
_LAG_SECONDS = 0.05  # 17 m of air: more than any array spans
_EXCERPT_SECONDS = 8
_BLOCK = 2**16
_NEED = "Separation needs two or more microphones at different places"


class CheckChannels(Preprocessor, frozen=True):
    """Leaves out channels that are silent or repeat another, and warns of those that are out of step."""

    name = "check-channels"

    def process(self, mixture: Mixture) -> Mixture:
        numbers = [channel + 1 for channel in mixture.channels]
        faults = dict(sorted(_faults(mixture, numbers).items()))
        usable = [row for row in range(len(numbers)) if row not in faults]
        if not usable:
            raise InputError(
                "The recording is silent, so there is no spatial information. Check the recorder's input."
            )
        if len(usable) == 1 and faults:
            found = " and ".join(f"channel {numbers[row]} {fault}" for row, fault in faults.items())
            raise InputError(f"There is no spatial information: {found}. {_NEED}.")
        warnings = [f"Channel {numbers[row]} {fault}, and was left out." for row, fault in faults.items()]
        if mixture.reference in faults:
            warnings.append(f"Channel {numbers[usable[0]]} is the reference microphone instead.")
        kept = mixture.keeping(usable)
        return kept.warned(*warnings, *_lag_warnings(kept))


def _faults(mixture: Mixture, numbers: list[int]) -> dict[int, str]:
    """What is wrong with each channel that adds nothing. Of two copies, the reference is kept."""
    signals, reference = mixture.signals, mixture.reference
    covariance = _covariance(signals)
    power = covariance.diagonal()
    rounding = (_rounding_step(signals, mixture.gain) / mixture.gain) ** 2
    faults: dict[int, str] = {}
    kept: list[int] = []
    for channel in sorted(range(len(signals)), key=lambda channel: channel != reference):
        if power[channel] <= _DEAD * power.max():
            faults[channel] = "is silent"
            continue
        gains = covariance[channel, kept] / power[kept]
        left = power[channel] - gains * covariance[channel, kept]
        # A scaled copy in an integer file differs from its original by the rounding and dither of both.
        noise = np.minimum(rounding * (1 + gains**2) / 3, power[channel] / 100)
        copies = np.flatnonzero(left <= np.maximum(noise, _COPY * power[channel]))
        if len(copies):
            faults[channel] = f"repeats channel {numbers[kept[copies[0]]]}"
        else:
            kept.append(channel)
    return faults


def _covariance(signals: Signals) -> Array:
    """In double precision, a block at a time so that no second copy of the recording is made."""
    total = np.zeros((len(signals), len(signals)))
    samples = signals.shape[1]
    mean = signals.sum(axis=1, keepdims=True, dtype=np.float64) / max(samples, 1)
    for start in range(0, samples, _BLOCK):
        block = signals[:, start : start + _BLOCK] - mean
        total += block @ block.T / samples
    return total


def _rounding_step(signals: Signals, gain: float) -> float:
    """The step between the values of 8-bit or 16-bit audio, or 0 for anything finer."""
    some = signals[:, :: max(1, signals.shape[1] // 1000)] * np.float64(gain)
    return next((step for step in (2.0**-7, 2.0**-15) if some.any() and not (some % step).any()), 0.0)


def _lag_warnings(mixture: Mixture) -> list[str]:
    """Finds channels that are out of step with the reference, by GCC-PHAT around its loudest sample."""
    signals, rate, reference = mixture.signals, mixture.rate, mixture.reference
    size = 2 ** round(np.log2(min(_EXCERPT_SECONDS * rate, 2 * signals.shape[1])))
    near = int(_LAG_SECONDS * rate)
    if size < 8 * near or not near:
        return []
    start = max(0, min(int(np.abs(signals[reference]).argmax()) - size // 2, signals.shape[1] - size))

    def phases(channel: int) -> Array:
        excerpt = signals[channel, start : start + size]
        # With its default scaling, NumPy would transform in double precision, at four times the cost.
        spectrum = np.fft.rfft((excerpt - excerpt.mean()) / max(np.ptp(excerpt), TINY), size, norm="ortho")
        magnitude = np.abs(spectrum)
        return spectrum / (magnitude + 1e-3 * magnitude.mean() + TINY)

    warnings = []
    against = phases(reference).conj()
    for channel in (channel for channel in range(len(signals)) if channel != reference):
        correlation = np.abs(np.roll(np.fft.irfft(phases(channel) * against), size // 2))
        lag = int(correlation.argmax()) - size // 2
        in_step = correlation[size // 2 - near : size // 2 + near + 1]
        if correlation.max() > 2 * in_step.max():
            warnings.append(
                f"Channel {mixture.channels[channel] + 1} is about {abs(lag) / rate * 1000:.0f} ms "
                f"({abs(lag):,} samples) "
                f"{'late' if lag > 0 else 'early'} against channel {mixture.channels[reference] + 1}. "
                "Separation will be poor until the channels are brought into step."
            )
    return warnings
