import numpy as np
from scipy.optimize import linear_sum_assignment

from bss_cli import Aligner, Estimate


class Centroid(Aligner):
    """Matches each bin's power ratios to their running sum over the bins below."""

    name = "centroid"
    memory: float = 0.98

    def align(self, estimate: Estimate) -> np.ndarray:
        ratios = estimate.power / (estimate.power.sum(axis=1, keepdims=True) + 1e-20)
        table, centroid = [], np.zeros_like(ratios[0])
        for ratio in ratios - ratios.mean(axis=2, keepdims=True):
            table.append(linear_sum_assignment(centroid @ ratio.T, maximize=True)[1])
            centroid = self.memory * centroid + ratio[table[-1]]
        return np.array(table)
