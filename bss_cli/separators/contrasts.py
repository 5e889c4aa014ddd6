"""Source models with no memory: the variance follows from the present power alone."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bss_cli.core.arrays import Permutation, Power
from bss_cli.separators.demixer import mean_over_points

Density = Literal["laplace", "gauss"]


@dataclass(frozen=True)
class Contrast:
    """A Laplace density, or a Gaussian whose variance changes with time."""

    density: Density

    def variance(self, power: Power) -> Power:
        return np.sqrt(power, out=power) if self.density == "laplace" else power

    def loss(self, power: Power) -> float:
        return mean_over_points(2 * np.sqrt(power) if self.density == "laplace" else np.log(power))

    def permute(self, order: Permutation, power: Power) -> None:
        """There is nothing to refit."""
