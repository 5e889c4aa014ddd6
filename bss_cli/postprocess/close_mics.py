"""Each source as its own microphone hears it, for lavaliers and for instruments with a microphone each."""

from dataclasses import replace

import numpy as np

from bss_cli.core.arrays import Array, Signals, floored, squared_magnitude
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.stft import Transform
from bss_cli.postprocess import Postprocessor
from bss_cli.postprocess.noise_floor import short_frames

_FRAME_SECONDS = 0.128
_BINS = slice(8, 512)  # 60 to 4000 Hz
_BY_CHANCE = 0.01
_COHERENT_BINS = 0.05
_INAUDIBLE = 1e-5  # of the mean magnitude
_LEAST_FRAMES = 16


class CloseMics(Postprocessor, frozen=True):
    """Writes each source as its own microphone hears it, in the order of those microphones."""

    name = "close-mics"
    needs_images = True

    def process(self, outputs: Outputs) -> Outputs:
        mixture = outputs.mixture
        own = own_microphones(np.einsum("smt,smt->sm", outputs.images, outputs.images))
        order = np.argsort(own, kind="stable")
        images, own = outputs.images[order], own[order].tolist()
        _hand_back(images, own, mixture)
        notes = []
        for microphone in np.flatnonzero(separate_tracks(mixture.signals, mixture.rate)).tolist():
            if own.count(microphone) == 1:
                images[own.index(microphone)] = images[:, microphone] = 0
                images[own.index(microphone), microphone] = mixture.signals[microphone]
                notes.append(f"Channel {mixture.channels[microphone] + 1} has no bleed to remove.")
        return replace(outputs, images=images, heard_at=tuple(own), notes=(*outputs.notes, *notes))


def _hand_back(images: Signals, own: list[int], mixture: Mixture) -> None:
    """What an algorithm gave to no source returns to the owner of a microphone, wherever that dominates."""
    transform = short_frames(mixture.rate)
    for source, microphone in enumerate(own):
        track, signal = mixture.signals[microphone], images[source, microphone]
        rest = track - images[:, microphone].sum(axis=0)
        if rest @ rest > _INAUDIBLE**2 * (track @ track):
            spectra = transform.analyse(np.stack([signal, track - signal - rest, rest]))
            power = squared_magnitude(spectra)
            share = power[:, :1] / floored(power.sum(axis=1, keepdims=True))
            signal += transform.synthesise(share**2 * spectra[:, 2:], mixture.samples)[0]


def own_microphones(power: Array) -> Array:
    """Each source's microphone, from its `power` (sources, microphones). None is shared unless it must be."""
    sources, microphones = power.shape
    power = floored(power.astype(float))
    # A microphone's gain raises all sources alike, so loudness counts for half, and the share for the rest.
    scores = np.log(power / np.sqrt(power.sum(axis=0)))
    scores -= scores.max(axis=1, keepdims=True)
    square = np.zeros((max(power.shape),) * 2)
    square[:sources, :microphones] = scores
    if sources > microphones:
        square[:, :microphones] = np.log(power / power.sum(axis=0))
    own = best_permutation(square)[:sources]
    return np.where(own < microphones, own, scores.argmax(axis=1))


def separate_tracks(signals: Signals, rate: int) -> Array:
    """Whether each channel shares no sound with any other.

    Between unrelated signals, the sum over frames of a bin's phase differences is a random walk: its squared
    length, over the number of steps, is exponentially distributed. Bleed lengthens it in many bins.
    """
    size = max(64, 2 * round(_FRAME_SECONDS * rate / 2))
    if signals.shape[1] < _LEAST_FRAMES * size:
        return np.zeros(len(signals), bool)
    transform = Transform(size, size // 2)
    phases = np.concatenate([transform.analyse(signal[None])[_BINS, :, ::2] for signal in signals], axis=1)
    phases /= floored(np.abs(phases), _INAUDIBLE)
    heard = squared_magnitude(phases)
    walk = squared_magnitude(phases @ phases.conj().mT) / np.maximum(heard @ heard.mT, 1)
    coherent = (walk > -np.log(_BY_CHANCE)).mean(axis=0) > _COHERENT_BINS
    np.fill_diagonal(coherent, False)
    return ~coherent.any(axis=1)
