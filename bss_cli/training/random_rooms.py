"""Random rooms by the thousand: early reflections by the image method, and a diffuse tail for the rest.

The full image method of simulation/ would take longer over a reverberant room than separating it does.
"""

import numpy as np
import pyroomacoustics
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, Signals, normalised

_SPEED_OF_SOUND = 343.0
_IMAGE_ORDER = 5
_WALL_GAP = 0.2
_MOVING_IMAGES = 12  # the nearest, which are followed one by one
_DEPARTURES = 8  # directions in which a moving source feeds the tail
_OVERSAMPLING = 8  # with which the nearest sample stands for any delay
_TICK = 160  # samples between the points of a path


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


def moving_images(
    dry: Signals, speeds: Array, microphones: int, rate: int, rng: np.random.Generator, rt60: float
) -> tuple[Signals, Array]:
    """The images (sources, microphones, samples) of sources that move at about `speeds`, in metres a second.

    Each direction in which sound leaves a source has a tail of its own, and a delay that follows the source.
    So the tail changes within a fraction of a wavelength, as a room's does. A few tails are returned too.
    """
    size = rng.uniform((3.5, 3.5, 2.4), (9, 7, 3.6))
    centre = size * rng.uniform((0.35, 0.35, 0.25), (0.65, 0.65, 0.55))
    array, places = _resolvable(len(dry), microphones, rng)
    array, samples = centre + array, dry.shape[1]
    times, length = np.arange(0, samples + _TICK, _TICK) / rate, fft.next_fast_len(samples + rate, real=True)
    cells = np.indices((5, 5, 5)).reshape(3, -1).T - 2
    mirrors, shifts = 1 - 2 * (cells % 2), (cells + cells % 2) * size
    damping = np.exp(-0.161 * 0.25 / (1 / size).sum() / rt60 * np.abs(cells).sum(axis=1))
    time = np.arange(min(2 ** int(np.ceil(np.log2(0.8 * rt60 * rate))), rate // 2)) / rate
    energy = 4 * np.pi * _SPEED_OF_SOUND / size.prod() / rate * 10 ** (-6 * time / rt60)
    envelope = np.sqrt(energy * np.clip((time - 0.008) / 0.015, 0, 1) / _DEPARTURES) * rng.uniform(0.4, 1)
    images = np.zeros((len(dry), microphones, samples), np.float32)
    for image, signal, speed, place in zip(images, dry, speeds, places, strict=True):
        path = np.clip(centre + _path(place, speed, times, rng), _WALL_GAP, size - _WALL_GAP)
        fine = resample_poly(signal, _OVERSAMPLING, 1).astype(np.float32)
        for cell in np.argsort(np.linalg.norm(shifts + mirrors * path[0] - centre, axis=1))[:_MOVING_IMAGES]:
            metres = np.linalg.norm(shifts[cell] + mirrors[cell] * path - array[:, None], axis=2)
            # A head that turns sends more or less to each wall.
            turning = np.exp(0.2 * (speed > 0) * _curve(times, 2, rng))
            gains = damping[cell] * turning / np.maximum(metres, _WALL_GAP)
            image += _delayed(fine, metres * (rate / _SPEED_OF_SOUND)) * _ramps(gains, samples)
        ahead = normalised(rng.standard_normal((_DEPARTURES, 3))) @ (path - path[0]).T
        leaving = fft.rfft(_delayed(fine, (0.5 - ahead) * (rate / _SPEED_OF_SOUND)), length)
        tails = (diffuse_noise(_DEPARTURES, array, len(time), rate, rng) * envelope).astype(np.float32)
        image += fft.irfft((leaving[:, None] * fft.rfft(tails, length)).sum(axis=0), length)[:, :samples]
    gains = 10 ** (rng.normal(0, rng.uniform(0, 1.5), (microphones, 1)) / 20)
    return images * gains.astype(np.float32), tails * gains


def _resolvable(sources: int, microphones: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """An array and places, in most rooms such that their delays differ. Other rooms teach only caution."""
    least_metres = rng.uniform(0, 0.16) / max(sources - 1, 1)
    while True:
        array, places = _array(microphones, rng), _places(sources, rng) * rng.uniform(0.55, 1)
        places[:, 2] += rng.uniform(0, 0.6)
        paths = normalised(places) @ (array - array[0]).T
        apart = np.ptp(paths[:, None] - paths, axis=2) + np.eye(sources)
        if apart.min() > least_metres and (np.ptp(array, axis=0).max() < 0.3 or rng.random() < 0.2):
            return array, places


def _path(place: Array, speed: float, times: Array, rng: np.random.Generator) -> Array:
    """Offsets from the array, (times, 3): to and fro, round it and towards it."""
    seconds = rng.uniform(1.5, 5)
    along, out, up = (0.6 * speed * seconds * _curve(times, seconds, rng) for _ in range(3))
    start = place[0] + 1j * place[1]
    points = start * np.exp((1j * along + 0.3 * out) / abs(start))
    return np.stack([points.real, points.imag, place[2] + 0.1 * up], axis=1)


def _curve(times: Array, seconds: float, rng: np.random.Generator) -> Array:
    """Smooth, within about 1 of zero, and with another course after so many `seconds`."""
    corners = seconds * (np.arange(int(times[-1] / seconds) + 3) - rng.random())
    return CubicSpline(corners, rng.uniform(-1, 1, len(corners)), bc_type="natural")(times)


def _ramps(values: Array, samples: int) -> Array:
    """From a value at each tick to one at each sample."""
    values = values.astype(np.float32)[..., None]
    lines = values[:, :-1] + np.diff(values, axis=1) * (np.arange(_TICK, dtype=np.float32) / _TICK)
    return lines.reshape(len(values), -1)[:, :samples]


def _delayed(fine: Array, delays: Array) -> Signals:
    """An oversampled signal, late by each row of `delays` (rows, ticks), which are in samples."""
    steps = np.arange(0, len(fine), _OVERSAMPLING, dtype=np.int32)
    return fine.take(steps - _ramps(_OVERSAMPLING * delays + 0.5, len(steps)).astype(np.int32), mode="wrap")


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
