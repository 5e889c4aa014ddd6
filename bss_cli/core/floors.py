"""The numerical floors. The pipeline brings every mixture to a peak near 1, so none depends on its level."""

TINY = 1e-30
"""Keeps a single-precision divisor off zero, and changes no value that matters."""

TINY_SQUARED = 1e-60
"""The same for a product of two powers, in double precision."""

TINY_DOUBLE = 1e-300
"""The same for any double."""

NEGLIGIBLE = 1e-20
"""A power this far below the mean counts as silence, and can still be squared or divided by."""

LOADING = 1e-6
"""Diagonal loading of a covariance, relative to its trace: just above single precision's rounding."""

SENSOR_NOISE = 1e-7
"""Added to the diagonal of each frame's outer product, relative to whitened spectra of mean power 1."""

MODEL_NOISE = 1e-6
"""Added to the diagonal of a full-rank model's covariance, relative to the same."""

LEAST_FACTOR = 1e-9
"""No NMF factor falls below this: one that reached zero could never grow again."""

LEAST_SHARE = 1e-6
"""No source's share of a time-frequency point falls below this, so that the share can divide."""

LEAST_MASK = 1e-10
"""No posterior of a mixture model falls below this, so that a class can come back."""

LEAST_EIGENVALUE_IN_BIN = 1e-9
LEAST_EIGENVALUE_OVERALL = 1e-13
"""Whitening stops amplifying at these shares of the bin's largest eigenvalue and of the mean eigenvalue."""
