"""From a scene and dry signals to what the microphones hear, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import oaconvolve

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.diarization import Diarization
from bss_cli.core.errors import InputError
from bss_cli.simulation.conversation import draw_turns, gate, speech_turns, true_diarization
from bss_cli.simulation.geometry import Layout, chosen, lay_out
from bss_cli.simulation.impulse_responses import (
    early_part,
    measured_rt60,
    recorded_rt60,
    shoebox_responses,
    wall_absorption,
)
from bss_cli.simulation.noise import diffuse_noise, isotropic_coherence, reverberant_coherence
from bss_cli.simulation.scene import Scene

_NOMINAL_DBFS = -26
_PEAK = 0.95
_DIRECT_SECONDS = 0.01


@dataclass(frozen=True)
class Acoustics:
    """Each source's impulse response, (microphones, taps). A measured room has no layout or absorption."""

    responses: list[Signals]
    rt60: float
    layout: Layout | None = None
    absorption: float | None = None


@dataclass(frozen=True)
class Simulation:
    """What the microphones hear. The audio is float32. The images and the noise add up to the mixture."""

    mixture: Signals
    """(microphones, samples)"""
    images: Signals
    """(sources, microphones, samples)"""
    early_images: Signals | None
    """The images without late reverberation, unless the scene turns them off."""
    noise: Signals | None
    diarization: Diarization
    rate: int
    responses: list[Signals]
    """Impulse responses that hold every gain, so that they turn the dry signals into the images."""
    gain: float
    """What kept the audio from clipping."""
    acoustics: Acoustics
    warnings: list[str] = field(default_factory=list)


def room_acoustics(scene: Scene, measured: Sequence[Signals] = ()) -> Acoustics:
    """The costly part of a simulation, which any number of signals can share.

    A scene without a room needs each source's `measured` impulse response at the scene's rate.
    """
    if scene.room is None:
        responses = [chosen(response, scene.array) for response in measured]
        return Acoustics(responses, recorded_rt60(responses, scene.rate))
    layout = lay_out(scene, scene.room)
    absorption = wall_absorption(scene.room, layout, scene.rate)
    responses = shoebox_responses(scene.room, absorption, layout, scene.rate)
    rt60 = measured_rt60(responses, scene.rate) if absorption < 1 else 0.0
    return Acoustics(responses, rt60, layout, absorption)


def simulate(scene: Scene, dry: Sequence[Array], acoustics: Acoustics | None = None) -> Simulation:
    """`dry` holds a mono signal for each of the scene's sources, at its rate and of any length."""
    samples, rate = scene.samples(map(len, dry)), scene.rate
    acoustics = acoustics or room_acoustics(scene)
    images = np.empty((len(dry), len(acoustics.responses[0]), samples), np.float32)
    early = np.empty_like(images) if scene.early else None
    # A stream apart from the noise's, so that a change of noise leaves the turns as they were.
    random = np.random.default_rng(scene.seed).spawn(1)[0]
    turns = draw_turns(scene.turns, scene.sources, samples / rate, random) if scene.turns else []
    gains, speech = np.ones(len(dry)), []
    for index, (source, response) in enumerate(zip(scene.sources, acoustics.responses, strict=True)):
        signal = dry[index][:samples].astype(float)
        signal = np.resize(signal, samples) if scene.repeat else np.pad(signal, (0, samples - len(signal)))
        sounding = gate(turns, index, samples, rate) if turns else np.ones(1)
        signal *= sounding
        image = oaconvolve(signal[None], response, axes=1)[:, :samples]
        heard = image[index if scene.array.shape == "close" else 0]
        if not heard.any():
            raise InputError(f"{source.audio or f'Source {index + 1}'}: the part that is used is silent.")
        if source.level is not None:
            gains[index] = 10 ** ((_NOMINAL_DBFS + source.level) / 20) / _rms(heard) * _rms(sounding)
        images[index] = gains[index] * image
        if early is not None:
            early_response = gains[index] * early_part(response, rate)
            early[index] = oaconvolve(signal[None], early_response, axes=1)[:, :samples]
        speech += speech_turns(signal, index, rate)

    mixture, noise = images.sum(axis=0), None
    if scene.noise:
        noise = _noise(scene, scene.noise.kind, acoustics, mixture.shape)
        noise *= 10 ** (-scene.noise.snr / 20) * _rms(mixture) / _rms(noise)
        mixture += noise
    parts = [part for part in (mixture, images, noise) if part is not None]
    gain = min(1.0, _PEAK / max(float(max(part.max(), -part.min())) for part in parts))
    for part in parts if early is None else [*parts, early]:
        part *= gain
    scaled = [gain * own * response for own, response in zip(gains, acoustics.responses, strict=True)]
    diarization = true_diarization(speech, len(dry))
    return Simulation(mixture, images, early, noise, diarization, rate, scaled, gain, acoustics)


def peak_bytes(scene: Scene, microphones: int, samples: int) -> int:
    """The memory that `simulate` takes: what it returns, and a convolution in double precision."""
    return samples * (microphones * (4 * len(scene.sources) * (1 + scene.early) + 40) + 28)


def _noise(scene: Scene, kind: str, acoustics: Acoustics, shape: tuple[int, ...]) -> Signals:
    random = np.random.default_rng(scene.seed)
    if kind == "white":
        return random.standard_normal(shape, np.float32)
    if acoustics.layout:
        coherence = isotropic_coherence(acoustics.layout.microphones, scene.rate)
    else:
        # From past the direct sound until the decay nears the noise of the measurement.
        first, last = (round(seconds * scene.rate) for seconds in (_DIRECT_SECONDS, acoustics.rt60 / 2))
        decays = (one[:, np.abs(one[0]).argmax() :] for one in acoustics.responses)
        coherence = reverberant_coherence([decay[:, first : first + last] for decay in decays])
    return diffuse_noise(coherence, shape[1], scene.rate, random)


def _rms(signals: Signals) -> float:
    return float(np.sqrt(np.square(signals, dtype=float).mean()))
