"""Dropouts and clipping over a whole recording, at the times that the input has."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bss_cli.core.mixture import level
from bss_cli.core.recording import Recording, check_finite
from bss_cli.preprocess.health.samples import runs, spoilt_samples

_CHUNK_SECONDS = 30
_CHUNK_VALUES = 2**23
_SAME_DROPOUT_SECONDS = 0.02
_LISTED = 3
_MUCH_MISSING = 0.25
_LEAST_CLIPPING = 1e-4


@dataclass
class Damage:
    """What one channel suffered, in samples of the recording."""

    dropouts: list[tuple[int, int]] = field(default_factory=list)
    clipped: int = 0
    first_clipped: int = 0

    @property
    def missing(self) -> int:
        return sum(stop - start for start, stop in self.dropouts)


def damage_of(recording: Recording) -> list[Damage]:
    """Reads every sample, a chunk at a time, and refuses one that is not finite."""
    found = [Damage() for _ in range(recording.channels)]
    longest = min(_CHUNK_SECONDS * recording.rate, _CHUNK_VALUES // recording.channels)
    count = -(-recording.samples // max(longest, 2**16))
    for start, stop in pairwise(recording.samples * index // count for index in range(count + bool(count))):
        signals = recording.read(start, stop)
        check_finite(
            signals, recording.rate, recording.first_sample + start, channels=recording.input_channels
        )
        signals = (signals / level(signals)).astype(np.float32, copy=False)
        for damage, gone, flat in zip(found, *spoilt_samples(signals, recording.rate), strict=True):
            for begin, end in (start + runs(gone)).tolist() if gone.any() else ():
                if (
                    damage.dropouts
                    and begin - damage.dropouts[-1][1] < _SAME_DROPOUT_SECONDS * recording.rate
                ):
                    begin = damage.dropouts.pop()[0]
                damage.dropouts.append((begin, end))
            damage.first_clipped = damage.first_clipped if damage.clipped else start + int(flat.argmax())
            damage.clipped += int(np.count_nonzero(flat))
    return found


def damage_warnings(recording: Recording, damage: dict[int, Damage]) -> list[str]:
    """`damage` is by the channels' numbers."""

    def seconds(sample: int) -> str:
        return f"{(recording.first_sample + sample) / recording.rate:.2f}"

    warnings = []
    for number, own in damage.items():
        if own.dropouts:
            spans = [
                f"at {seconds(start)} s for {(stop - start) / recording.rate:.3f} s"
                for start, stop in own.dropouts[:_LISTED]
            ]
            more = len(own.dropouts) - _LISTED
            spans += (
                [f"and {more:,} more times, {own.missing / recording.rate:.2f} s in all"] if more > 0 else []
            )
            much = own.missing > _MUCH_MISSING * recording.samples
            advice = " If other channels can do without it, choose them with --channels."
            warnings.append(
                f"Channel {number} drops out {', '.join(spans)}. That is filled in from the other channels, "
                f"so expect less separation.{advice if much else ''}"
            )
    flat = {
        number: own for number, own in damage.items() if own.clipped >= _LEAST_CLIPPING * recording.samples
    }
    if flat:
        shares = [
            f"{100 * own.clipped / recording.samples:.2g}% of channel {number}"
            for number, own in flat.items()
        ]
        first = seconds(min(own.first_clipped for own in flat.values()))
        warnings.append(
            f"Samples are clipped: {', '.join(shares)}, first at {first} s. They do not steer the filters, "
            "but the distortion stays in the outputs. Record at a lower gain."
        )
    return warnings
