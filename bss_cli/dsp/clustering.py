"""The expectation step of a complex angular central Gaussian mixture (Ito, Araki and Nakatani 2016)."""

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Power
from bss_cli.core.floors import LEAST_MASK
from bss_cli.dsp import kernels
from bss_cli.dsp.hermitian import inverse_factor
from bss_cli.dsp.observations import Observations


def distances(observations: Observations, shapes: Matrices) -> tuple[Power, Array]:
    """x^H B^-1 x under each class's shape matrix B, and the channels-th root of each det B."""
    factor = inverse_factor(shapes)
    scale = np.exp(-2 * np.log(np.linalg.diagonal(factor).real).mean(axis=-1, keepdims=True))
    return observations.summed_power(factor), scale.astype(np.float32)


def posteriors(distance: Power, scale: Array, priors: Array, channels: int) -> tuple[Power, Power, Power]:
    """The masks, and for the likelihood each point's least scaled distance and its evidence relative to that.

    The density is 1 / (det B distance^channels). Relative to the nearest class, it cannot overflow.
    """
    if kernels.library:
        bins, classes, frames = distance.shape
        given = np.array(priors, ndmin=3)
        by_bin, by_frame = len(given) > 1, given.shape[2] > 1
        given = kernels.reals(given, (bins if by_bin else 1, classes, frames if by_frame else 1))
        masks = np.empty(distance.shape, np.float32)
        nearest, evidence = np.empty((2, bins, 1, frames), np.float32)
        model = kernels.reals(distance), kernels.reals(scale, (bins, classes, 1)), given, by_bin, by_frame
        kernels.call(
            "angular_posteriors", *model, *distance.shape, channels, LEAST_MASK, masks, nearest, evidence
        )
        return masks, nearest, evidence
    scaled = distance * scale
    nearest = scaled.min(axis=1, keepdims=True)
    joint = np.divide(nearest, scaled, out=scaled)
    joint **= channels
    joint *= priors
    evidence = joint.sum(axis=1, keepdims=True)
    joint /= evidence
    return np.maximum(joint, np.float32(LEAST_MASK), out=joint), nearest, evidence
