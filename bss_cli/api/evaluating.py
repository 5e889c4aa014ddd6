"""`bss_cli.evaluate`"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bss_cli.api.arguments import MIXTURE, SOURCES, finite, signals
from bss_cli.core.errors import InputError
from bss_cli.core.settings import parse
from bss_cli.metrics.score import score
from bss_cli.metrics.settings import Evaluate


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """What `evaluate` returns. docs/python.md describes each field."""

    scores: list[dict[str, Any]]
    warnings: list[str]


def evaluate(
    estimates: ArrayLike,
    references: ArrayLike,
    *,
    mixture: ArrayLike | None = None,
    filter_length: int = 512,
    engine: str = "fast",
) -> Evaluation:
    """Pairs `estimates` with `references` and gives their BSS-Eval scores, as `bss evaluate` does.

    Estimates of (sources, samples) get the "sources" criteria, against the first channel of any references
    or mixture that have several. Estimates of (sources, channels, samples) get the "images" criteria.
    """
    settings = parse(Evaluate, {"filter_length": filter_length, "engine": engine})
    ours = finite(signals(estimates, "estimates", SOURCES, np.float64), "estimates")
    truth = finite(signals(references, "references", SOURCES, np.float64), "references")
    heard = None if mixture is None else finite(signals(mixture, "mixture", MIXTURE, np.float64), "mixture")
    if ours.ndim == 2:
        truth, heard = truth if truth.ndim == 2 else truth[:, 0], None if heard is None else heard[0]
    elif truth.shape[1:-1] != ours.shape[1:-1] or (heard is not None and len(heard) != ours.shape[1]):
        raise InputError(
            f"The estimates are images with {ours.shape[1]} channels. "
            "Give references and a mixture with as many, or one channel of each estimate."
        )
    scores = score(ours, truth, mixture=heard, settings=settings)
    return Evaluation(scores=[asdict(row) for row in scores.rows], warnings=scores.warnings)
