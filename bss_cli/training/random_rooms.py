"""Random rooms by the thousand: early reflections by the image method, and a diffuse tail for the rest.

The full image method of simulation/ would take longer over a reverberant room than separating it does.
"""

import numpy as np
import pyroomacoustics

from bss_cli.core.arrays import Array, normalised

_SPEED_OF_SOUND = 343.0
_IMAGE_ORDER = 5
_WALL_GAP = 0.2


def random_responses(
    sources: int, microphones: int, rate: int, rng: np.random.Generator, rt60: float | None = None
) -> Array:
    """Impulse responses (sources, microphones, taps). By default the RT60 is drawn from 0.08 to 0.7 s."""
    size = rng.uniform((3.5, 3.5, 2.4), (9, 7, 3.6))
    rt60 = rt60 or 0.08 + 0.62 * rng.beta(1.3, 2.2)
    centre = size * rng.uniform(0.35, 0.65, 3)
    array = centre + _array(microphones, rng)
    loss = 0.161 * 0.5 / (1 / size).sum() / rt60  # Eyring's -log(1 - absorption)
    walls = pyroomacoustics.Material(float(1 - np.exp(-loss)))
    room = pyroomacoustics.ShoeBox(size, fs=rate, materials=walls, max_order=_IMAGE_ORDER)
    room.add_microphone_array(array.T)
    for offset in _places(sources, rng):
        room.add_source(np.clip(centre + offset, _WALL_GAP, size - _WALL_GAP))
    room.compute_rir()

    time = np.arange(2 ** int(np.ceil(np.log2(0.9 * rt60 * rate + 1)))) / rate
    # Image sources fill space evenly, so their energy arrives at this rate but for the walls' loss.
    energy = 4 * np.pi * _SPEED_OF_SOUND / size.prod() / rate * 10 ** (-6 * time / rt60)
    missing = np.clip((time - 0.008) / 0.05, 0, 1)
    responses = diffuse_noise(sources, array, len(time), rate, rng) * np.sqrt(energy * missing)
    for microphone, heard in enumerate(room.rir):
        for source, early in enumerate(heard):
            responses[source, microphone, : len(early)] += early[: len(time)]
    return responses * 10 ** (rng.normal(0, rng.uniform(0, 1.5), (microphones, 1)) / 20)


def _array(microphones: int, rng: np.random.Generator) -> Array:
    """A line, a circle or a scatter, 2 cm to over 1 m between neighbours, (microphones, 3)."""
    spacing = 10 ** (rng.uniform(-1.7, -0.9) if rng.random() < 0.65 else rng.uniform(-0.9, 0.1))
    spacing = min(spacing, 1.5 / (microphones - 1))
    steps = np.arange(microphones)
    line = steps - steps.mean()
    circle = np.exp(2j * np.pi * steps / microphones) / (2 * np.sin(np.pi / microphones))
    scatter = line + 1j * rng.normal(0, 0.4, microphones) + rng.uniform(-0.3, 0.3, microphones)
    points = spacing * (line, line, circle, scatter)[rng.integers(4)] * np.exp(2j * np.pi * rng.random())
    return np.stack([points.real, points.imag, np.zeros(microphones)], axis=1)


def _places(sources: int, rng: np.random.Generator) -> Array:
    """Offsets from the array, at least 15 degrees apart, all around it or to one side."""
    least = np.radians(15)
    spread = rng.choice([np.pi, 2 * np.pi]) - sources * least
    angles = np.sort(rng.uniform(0, spread, sources)) + least * np.arange(sources) + 2 * np.pi * rng.random()
    points = rng.uniform(0.8, 2.2) * rng.uniform(0.75, 1.25, sources) * np.exp(1j * angles)
    return np.stack([points.real, points.imag, rng.normal(0.1, 0.2, sources)], axis=1)


def diffuse_noise(sources: int, array: Array, taps: int, rate: int, rng: np.random.Generator) -> Array:
    """White noise with the coherence between microphones of sound that comes from all directions."""
    distances = np.linalg.norm(array[:, None] - array, axis=-1)
    coherence = np.sinc(2 * np.fft.rfftfreq(taps, 1 / rate)[:, None, None] * distances / _SPEED_OF_SOUND)
    blend = normalised(np.linalg.cholesky(coherence + 1e-6 * np.eye(len(array))))
    noise = np.fft.rfft(rng.standard_normal((taps, len(array), sources)), axis=0)
    return np.fft.irfft(blend @ noise, taps, axis=0).T
