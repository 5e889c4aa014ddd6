"""The spatial features of `learned`. They need no geometry: the sources' delays are fitted blind."""

from typing import NamedTuple

import numpy as np

from bss_cli.core.arrays import Array, Permutation, floored, normalised, permuted, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp.delays import lag_profile, phasors

_MOST_MICROPHONES = 6
_CONTRASTS = ("imaginary cross-power", "real cross-power", "power at each microphone", "fit of delays")


class SpatialFeatures(NamedTuple):
    """Where each output comes from. A view or a point is (segments, outputs, length)."""

    views: dict[str, Array]
    """To compare by inner product: four of how an output stands out, and the source that it is near."""
    points: dict[str, Array]
    """To compare by distance: the steering vector's outer product, and the delays."""
    outputs: dict[str, Array]
    """How far each output is from the nearest source's delays, by two measures."""
    segments: dict[str, Array]
    """How much the outputs differ in each of the four views, and how much the sources' phases should."""


def spatial_features(estimate: Estimate, order: Permutation, starts: Array, energy: Array) -> SpatialFeatures:
    """`energy` (bins, outputs) is in `order`, which must be mostly right. All zeros without steering."""
    if estimate.steering is None or estimate.steering.shape[2] < 2:
        nothing = np.zeros((len(starts), order.shape[1], 1))
        return SpatialFeatures(
            views=dict.fromkeys((*_CONTRASTS, "nearest source"), nothing),
            points=dict.fromkeys(("steering", "delays"), nothing),
            outputs=dict.fromkeys(("phase misfit", "delay misfit"), nothing[..., 0]),
            segments=dict.fromkeys((*_CONTRASTS, "phase spread"), nothing[:, 0, 0]),
        )
    # Where one source holds a bin, its other outputs point anywhere.
    trust = np.sqrt(energy / floored(energy.sum(axis=1, keepdims=True), NEGLIGIBLE) + 1e-6)[..., None]

    def mean(values: Array) -> Array:
        return np.add.reduceat(values * trust, starts) / np.add.reduceat(trust, starts)

    channels = estimate.steering.shape[2]
    kept = np.linspace(0, channels - 1, min(channels, _MOST_MICROPHONES)).astype(int)
    steering = normalised(permuted(estimate.steering, order)[..., kept]).astype(np.complex64)
    first, second = np.triu_indices(len(kept), 1)
    cross = steering[..., second] * steering[..., first].conj()
    frequencies = np.maximum(estimate.frequencies, 1).astype(np.float32)[:, None, None]
    phases = cross[..., : len(kept) - 1] / (np.abs(cross[..., : len(kept) - 1]) + NEGLIGIBLE)

    lags, sums = lag_profile(phases * trust, estimate.frequencies)
    delays = lags[sums.real.argmax(axis=2)].astype(np.float32)
    spread = np.sqrt(delays.var(axis=0).sum()) + 1e-5
    waves = phasors(frequencies * delays)
    fits = (phases @ waves.mT).real / phases.shape[2]
    # The nearest source says how many whole turns a phase has made.
    nearest = fits.argmax(axis=2)
    residue = np.angle(phases * permuted(waves, nearest)) / (2 * np.pi * frequencies)
    own = mean(np.clip((delays[nearest] - residue - delays.mean(axis=0)) / spread, -6, 6))
    distances = np.linalg.norm(own[:, :, None] - (delays - delays.mean(axis=0)) / spread, axis=3)
    nearness = 1 / (distances**2 + 0.2)

    fits = mean(fits)
    products = [mean(cross.imag), mean(cross.real), mean(squared_magnitude(steering))]
    contrasts = [centred(view) for view in (*products, centred(fits, axis=2))]
    sizes = {
        name: np.linalg.norm(view, axis=(1, 2)) + 1e-3
        for name, view in zip(_CONTRASTS, contrasts, strict=True)
    }
    views = {
        name: view / sizes[name][:, None, None] for name, view in zip(_CONTRASTS, contrasts, strict=True)
    }
    sizes["phase spread"] = spread * frequencies[starts, 0, 0] + 1e-3
    return SpatialFeatures(
        views=views | {"nearest source": 2 * centred(nearness / nearness.sum(axis=2, keepdims=True), axis=2)},
        points={"steering": np.concatenate(products, axis=2), "delays": own / 4},
        outputs={
            "phase misfit": np.log(1.01 - fits.max(axis=2)) / 2 + 1,
            "delay misfit": np.log(distances.min(axis=2) + 0.05) / 2,
        },
        segments={name: np.log(size) / 2 + 1 for name, size in sizes.items()},
    )


def centred(values: Array, axis: int = 1) -> Array:
    """Less the mean, by default over a segment's outputs, which no permutation changes."""
    return values - values.mean(axis=axis, keepdims=True)
