"""From two channels to the clock of one against the other. Times and lags are in samples at `RATE`."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bss_cli.analysis.clocks.clock import Clock, ClockSegment
from bss_cli.analysis.clocks.drift import refined, reflections_drift, scanned_drift
from bss_cli.analysis.clocks.jumps import CERTAIN_JUMP_SAMPLES, LinearLag, confirmed, jump_sample, jumps_in
from bss_cli.analysis.clocks.narrowband import RATE, WINDOW, Channel
from bss_cli.analysis.clocks.tracking import Track, shifted, track_lag
from bss_cli.core.arrays import Array, runs

_ACOUSTIC_SECONDS = 0.03  # sound travels 10 m in it, so a smaller offset may be the microphones' distance
_HARMLESS_DRIFT_SAMPLES = 0.4  # 50 microseconds from start to end. Healthy arrays show up to half of that.
_NO_DRIFT_SAMPLES = 0.05  # from start to end. With less, the audio is copied instead of resampled.
_PAUSE_SAMPLES = 5 * RATE // 2  # a shorter loss of the lock is not worth the time of a search
_COARSE_WINDOWS = 48  # so that the time of a coarse timing does not grow with the length
_KNOT_SAMPLES = 120 * RATE  # a crystal follows the temperature, so the drift may change this often


@dataclass(frozen=True)
class Timing:
    """The lag of a channel over the `samples` of the reference."""

    samples: int
    offset: float
    drift: float
    bends: Array  # the change of the drift at each of `knots`
    jumps: dict[float, float]  # each one's size by its time, negative where samples were lost

    @property
    def knots(self) -> Array:
        return np.linspace(0, self.samples, len(self.bends) + 2)[1:-1]

    def slide(self, times: Array) -> Array:
        """The part of the lag that has built up by drift."""
        return self.drift * times + np.maximum(times[:, None] - self.knots, 0) @ self.bends

    @property
    def mean_drift(self) -> float:
        return float(self.slide(np.array([self.samples]))[0]) / self.samples

    @property
    def in_step(self) -> bool:
        return not (self.offset or self.drift or self.jumps)

    def clock(self, rate: int) -> Clock:
        """In seconds. Without drift, offsets are whole samples at `rate`, so the audio is only copied."""
        segments, resumes = [], 0.0
        for start, stop in pairwise([*sorted({0, *self.knots, *self.jumps}), math.inf]):
            resumes = max(resumes, start - min(self.jumps.get(start, 0), 0))
            if resumes < stop:
                lag = self.offset + sum(size for time, size in self.jumps.items() if time <= start)
                offset = (lag + self.slide(np.array([resumes]))[0]) / RATE
                drift = self.drift + self.bends[self.knots <= start].sum()
                offset = offset if drift else round(offset * rate) / rate
                segments.append(ClockSegment(resumes / RATE, stop / RATE, float(offset), float(drift)))
        return tuple(segments)


def coarse_timing(reference: Channel, other: Channel) -> Timing | None:
    """A rough timing from a few windows, however long the recording. None if they share no sound."""
    hop = max(min(WINDOW, reference.samples // 9), WINDOW // 4, reference.samples // _COARSE_WINDOWS)
    track = track_lag(reference, other, hop, search=False)
    lost = np.diff(runs(~track.locked)).max(initial=0) * hop
    if lost > min(_PAUSE_SAMPLES, reference.samples // 4):
        track = track_lag(reference, other, hop)
    found = _rough(track, reference.samples, bends=0)
    return None if found is None else found.timing if found.two_clocks else found.without_drift()


def measure(reference: Channel, other: Channel) -> Timing | None:
    """The timing from every window, to a small part of a sample. None if they share no sound."""
    hop = WINDOW if reference.samples > 30 * RATE else WINDOW // 2
    bends = max(reference.samples // _KNOT_SAMPLES - 1, 0)
    found = _rough(track_lag(reference, other, hop), reference.samples, bends)
    if found is None:
        return None
    timing = _with_exact_jumps(found, reference, other)
    # Drift blurs each window, so the final fit is made on audio that is already resampled.
    aligned = other.on_clock(replace(timing, offset=found.lag).clock(RATE), reference.samples)
    track = track_lag(reference, aligned, hop, search=False)
    timing = _refined(timing, track.gcc_spectra, track.times)
    slide = np.abs(timing.slide(track.times)).max()
    if slide < _NO_DRIFT_SAMPLES or not (found.two_clocks or timing.offset or timing.jumps):
        return replace(timing, drift=0.0, bends=np.zeros(0))
    return timing


@dataclass(frozen=True)
class _Rough:
    timing: Timing
    lag: float  # the offset, even if it is small enough to be acoustic
    two_clocks: bool  # whether the drift alone shows that there are two clocks
    times: Array  # of the windows that were locked
    template: Array  # the sum of their GCC spectra, with all of the lag taken away

    def without_drift(self) -> Timing:
        return replace(self.timing, drift=0.0)


def _rough(track: Track, samples: int, bends: int) -> _Rough | None:
    windows = _trusted(track)
    if len(windows) < min(2, len(track.lags)) + len(track.lags) // 50:
        return None
    times, spectra = track.times[windows], track.gcc_spectra[windows]
    timing = Timing(samples, 0.0, scanned_drift(track), np.zeros(bends), {})
    if bends or abs(timing.drift) * samples > _HARMLESS_DRIFT_SAMPLES:
        timing = _refined(timing, shifted(spectra, timing.slide(times)), times)
    slide = timing.slide(times)
    jumps = confirmed(jumps_in(shifted(spectra, slide), track.lags[windows] - slide), spectra, slide)
    spectra = shifted(spectra, jumps.cumsum())
    apart = slice(None, None, max(WINDOW // track.hop, 1))  # windows that overlap are alike in any case
    slides = bool(np.ptp(slide) > _HARMLESS_DRIFT_SAMPLES)
    two_clocks = slides and reflections_drift(spectra[apart], slide[apart])
    # The talkers' acoustic delays lie to either side of the clocks' own offset.
    low, high = np.percentile(track.lags[windows] - slide - jumps.cumsum(), [10, 90], method="nearest")
    lag = float(low + high) / 2
    acoustic = low <= _ACOUSTIC_SECONDS * RATE and high >= -_ACOUSTIC_SECONDS * RATE
    between = {float(times[at - 1] + times[at]) / 2: float(jumps[at]) for at in np.flatnonzero(jumps)}
    timing = replace(timing, offset=0.0 if acoustic else lag, jumps=between)
    return _Rough(timing, lag, two_clocks, times, shifted(spectra, slide + lag).sum(axis=0))


def _trusted(track: Track) -> Array:
    """The locked windows, but for those whose lag is far from both of their neighbours'."""
    windows = np.flatnonzero(track.locked)
    if len(windows) < 2:
        return windows
    close = np.abs(np.diff(track.lags[windows])) <= CERTAIN_JUMP_SAMPLES
    return windows[np.r_[close, False] | np.r_[False, close]]


def _with_exact_jumps(found: _Rough, reference: Channel, other: Channel) -> Timing:
    timing, lag, earliest = found.timing, found.lag, 0
    jumps: dict[float, float] = {}
    for time, size in timing.jumps.items():
        after = int(np.searchsorted(found.times, time))
        start = max(int(found.times[max(after - 3, 0)]) - WINDOW // 2, earliest)
        stop = max(int(found.times[min(after + 2, len(found.times) - 1)]) + WINDOW // 2, start + 1)
        here, next_sample = timing.slide(np.array([time, time + 1]))
        drift = next_sample - here
        sides = [LinearLag(lag + extra + here - drift * time, drift) for extra in (0, size)]
        exact = jump_sample(reference, other, found.template, range(start, stop), *sides)
        jumps[exact], lag, earliest = size, lag + size, exact + 1
    return replace(timing, jumps=jumps)


def _refined(timing: Timing, gcc_spectra: Array, times: Array) -> Timing:
    """`timing` with the lag that is left in the `gcc_spectra` added to it."""
    steps = times[:, None] >= np.array(list(timing.jumps))
    bends = np.maximum(times[:, None] - timing.knots, 0) / _KNOT_SAMPLES
    basis = np.hstack([times[:, None] / timing.samples, steps, bends])
    slope, sizes, changes = np.split(refined(gcc_spectra, basis, len(timing.bends)), [1, 1 + steps.shape[1]])
    return replace(
        timing,
        drift=timing.drift + float(slope[0]) / timing.samples,
        bends=timing.bends + changes / _KNOT_SAMPLES,
        jumps={time: size + more for (time, size), more in zip(timing.jumps.items(), sizes, strict=True)},
    )
