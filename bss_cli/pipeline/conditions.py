"""What kind of recording it is: how noisy, and whether each talker has a microphone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bss_cli.config.build import chosen_algorithm
from bss_cli.config.schema import Config
from bss_cli.core.arrays import Array, Signals, floored, squared_magnitude
from bss_cli.core.diarization import Diarization
from bss_cli.core.errors import InputError
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.core.mixture import Mixture, level
from bss_cli.core.recording import Recording, check_finite
from bss_cli.pipeline.run import run
from bss_cli.pipeline.turns import solos
from bss_cli.postprocess.close_mics import own_microphones, separate_tracks
from bss_cli.postprocess.drop_spare import talkers_among
from bss_cli.postprocess.noise_floor import noise_floor, short_frames

LOUD_NOISE = 14
"""In dB below the level of the recording. Such noise is worth outputs of its own."""

_STRETCHES = 12
_STRETCH_SECONDS = 5
_TRIAL_SECONDS = 15
_SOLOS = 8
_SOLO_SECONDS = 2.0
_BLOCK_SECONDS = 0.1
_LEAST_BLOCKS = 20
_LEADING_BLOCKS = 10
_LEAD = 10  # a ratio of powers
_STOPPED = 1e-9
_SPEECH_BINS = slice(8, 256)  # 125 to 4000 Hz

# In dB. Recordings of noise, and of speech or music without noise, lie on either side of each.
_STEADY_IN_SUM = 5.5
_STEADY_IN_MOST_BINS = 7.5
_OWN_IN_SOLOS = 5.5
_OWN_IN_MOST_PAIRS, _OWN_IN_ALL_PAIRS = 6.5, 5.0


@dataclass(frozen=True)
class Conditions:
    """Each is measured when it is first asked for, on a minute of the recording at most."""

    recording: Recording
    reference: int
    diarization: Diarization | None

    @cached_property
    def snr(self) -> float:
        """The level over the noise floor, in dB. Infinite if the quietest moments are only softer sources."""
        power = squared_magnitude(short_frames(self.recording.rate).analyse(self._sample[[self.reference]]))
        power = power[2:]  # without any offset
        lowest, low = (noise_floor(power, quantile).ravel() for quantile in (0.03, 0.2))
        steady = _decibels(low.sum() / lowest.sum()) < _STEADY_IN_SUM
        # A held bass note is steady too, but in few bins. Pauses between turns show that there is none.
        broad = np.median(_decibels(low / lowest)[_SPEECH_BINS]) < _STEADY_IN_MOST_BINS
        if not (steady and (broad or self._has_pauses)):
            return math.inf
        return float(_decibels(power.mean(axis=2).sum() / low.sum()))

    @cached_property
    def separate_tracks(self) -> bool:
        return self.recording.channels > 1 and bool(separate_tracks(self._sample, self.recording.rate).all())

    @cached_property
    def own_channels(self) -> int:
        """How many channels are at times far louder than all the others, as a talker's own microphone is."""
        power = _relative_power(self._sample, self.recording.rate)
        if len(power) < 2 or power.shape[1] < _LEAST_BLOCKS:
            return 0
        second = np.sort(power, axis=0)[-2]
        leads = (power > _LEAD * second) & (power > _LEAD * np.quantile(power, 0.1, axis=1, keepdims=True))
        return int((leads.sum(axis=1) >= _LEADING_BLOCKS).sum())

    @cached_property
    def speaker_power(self) -> Array | None:
        """(speakers, channels) while each speaks alone, or None if one never does."""
        if self.diarization is None:
            return None
        rate, power = self.recording.rate, []
        for spans in solos(self.diarization, rate, self.recording.samples, _SOLO_SECONDS):
            if not spans:
                return None
            some = spans[:: -(-len(spans) // _SOLOS)]
            power.append(sum(self.recording.read(*span).astype(float).var(axis=1) for span in some))
        return floored(np.array(power))

    def talkers_in_noise(self, most: int) -> int:
        """How many a trial separation plainly shows, if loud noise may have hidden one. Otherwise 0."""
        if self.snr >= LOUD_NOISE:
            return 0
        rate, channels = self.recording.rate, self.recording.channels
        mixture = Mixture.of(self._sample[:, : _TRIAL_SECONDS * rate], rate, self.reference)
        trial = Config(
            sources=min(most + 1, channels, MAX_SOURCES), algorithm=chosen_algorithm({}, "extraction")
        )
        try:
            return min(most, talkers_among(run(mixture, trial).sources, rate))
        except InputError:  # these seconds hold too little, though the recording may not
            return 0

    def close_mics(self, *, take_turns: bool) -> bool:
        """Whether the talkers are much louder at microphones of their own than at each other's."""
        power = self.speaker_power if take_turns else None
        if power is None:
            return levels_swing(self._sample, self.recording.rate)
        own = own_microphones(power)
        levels = _decibels(power[:, own])
        # In the mean of a pair, the gains of the two microphones cancel.
        lead = levels.diagonal()[:, None] - levels
        contrasts = (lead + lead.T)[own[:, None] < own] / 2
        return contrasts.size > 0 and bool(np.median(contrasts) > _OWN_IN_SOLOS)

    @cached_property
    def _sample(self) -> Signals:
        recording, length = self.recording, _STRETCH_SECONDS * self.recording.rate
        starts = [0]
        if recording.samples > _STRETCHES * length:
            starts = np.linspace(0, recording.samples - length, _STRETCHES).astype(int).tolist()
        else:
            length = recording.samples
        stretches = [recording.read(start, start + length) for start in starts]
        for start, stretch in zip(starts, stretches, strict=True):
            check_finite(stretch, recording.rate, start)
        sample = np.concatenate(stretches, axis=1)
        sample /= np.float32(level(sample))
        return sample

    @property
    def _has_pauses(self) -> bool:
        if self.diarization is None:
            return False
        ticks = round(self.recording.samples / self.recording.rate / _BLOCK_SECONDS)
        return (~self.diarization.activity(0, ticks, 1 / _BLOCK_SECONDS).any(axis=0)).sum() > 0.03 * ticks


def levels_swing(signals: Signals, rate: int) -> bool:
    """Whether in every pair of channels now one is much the louder, and now the other."""
    power = _relative_power(signals, rate)
    if len(power) < 2 or power.shape[1] < _LEAST_BLOCKS:
        return False
    loudness = power.sum(axis=0)
    levels = _decibels(power[:, loudness > 0.1 * loudness.mean()])
    first, second = np.triu_indices(len(levels), 1)
    differences = np.sort(levels[first] - levels[second])
    rare = int(0.03 * differences.shape[1])
    swings = (differences[:, -1 - rare] - differences[:, rare]) / 2
    return bool(swings.min() > _OWN_IN_ALL_PAIRS and np.median(swings) > _OWN_IN_MOST_PAIRS)


def block_power(signals: Signals, rate: int) -> Array:
    """(signals, blocks of a tenth of a second), never zero."""
    size = max(1, min(round(_BLOCK_SECONDS * rate), signals.shape[1]))
    blocks = signals[:, : signals.shape[1] // size * size].reshape(len(signals), -1, size)
    return floored(np.einsum("sbt,sbt->sb", blocks, blocks, dtype=float))


def _relative_power(signals: Signals, rate: int) -> Array:
    """`block_power` over each channel's mean. Dropouts are left out: they make no other channel louder."""
    power = block_power(signals, rate)
    power /= power.mean(axis=1, keepdims=True)
    return power[:, power.min(axis=0) > _STOPPED]


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(floored(np.asarray(ratio), 1e-20))
