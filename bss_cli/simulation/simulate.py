"""From a scene and dry signals to what the microphones hear, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import oaconvolve

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError
from bss_cli.simulation.geometry import Layout, chosen, lay_out
from bss_cli.simulation.impulse_responses import (
    measured_rt60,
    recorded_rt60,
    shoebox_responses,
    wall_absorption,
)
from bss_cli.simulation.scene import Scene

_NOMINAL_DBFS = -26
_PEAK = 0.95


@dataclass(frozen=True)
class Acoustics:
    """Each source's response, (microphones, taps). A measured room has no layout and no absorption."""

    responses: list[Signals]
    rt60: float
    layout: Layout | None = None
    absorption: float | None = None


@dataclass(frozen=True)
class Simulation:
    """Float32 `images` (sources, microphones, samples), which add up with `noise` to `mixture`.

    `gain` is what kept them from clipping. `responses` hold every gain: they turn dry signals into images.
    """

    mixture: Signals
    images: Signals
    noise: Signals | None
    responses: list[Signals]
    gain: float


def room_acoustics(scene: Scene, measured: Sequence[Signals] = ()) -> Acoustics:
    """The costly part of a simulation, which any number of signals can share.

    A scene without a room needs each source's `measured` response at the scene's rate.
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
    length = scene.samples(dry)
    responses = (acoustics or room_acoustics(scene)).responses
    images = np.empty((len(dry), len(responses[0]), length), np.float32)
    gains = np.ones(len(dry))
    for index, (source, signal, response) in enumerate(zip(scene.sources, dry, responses, strict=True)):
        signal = signal[:length].astype(float)
        signal = np.resize(signal, length) if scene.repeat else np.pad(signal, (0, length - len(signal)))
        image = oaconvolve(signal[None], response, axes=1)[:, :length]
        if not image[0].any():
            raise InputError(f"{source.audio or f'Source {index + 1}'}: the part that is used is silent.")
        if source.level is not None:
            gains[index] = 10 ** ((_NOMINAL_DBFS + source.level) / 20) / _rms(image[0])
        images[index] = gains[index] * image

    mixture, noise = images.sum(axis=0), None
    if scene.noise:
        noise = np.random.default_rng(scene.seed).standard_normal(mixture.shape, np.float32)
        noise *= 10 ** (-scene.noise.snr / 20) * _rms(mixture) / _rms(noise)
        mixture += noise
    parts = [part for part in (mixture, images, noise) if part is not None]
    gain = min(1.0, _PEAK / max(float(np.abs(part).max()) for part in parts))
    for part in parts:
        part *= gain
    scaled = [gain * own * response for own, response in zip(gains, responses, strict=True)]
    return Simulation(mixture, images, noise, scaled, gain)


def _rms(signals: Signals) -> float:
    return float(np.sqrt(np.square(signals, dtype=float).mean()))
