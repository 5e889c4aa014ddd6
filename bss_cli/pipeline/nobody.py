"""The result for a recording in which nobody speaks: no source, and the microphone as noise."""

from collections.abc import Iterator

import numpy as np

from bss_cli.core.arrays import unchanged
from bss_cli.core.estimate import Estimate
from bss_cli.core.recording import check_finite
from bss_cli.pipeline.prepared import Prepared, reference_row
from bss_cli.pipeline.separation import Separation

_SAMPLES_AT_ONCE = 2**20


def only_noise(prepared: Prepared) -> Iterator[Separation]:
    recording, config = prepared.recording, prepared.config
    reference = reference_row(recording, config)
    nothing = np.zeros((1, 0, 1), np.float32)
    for start in range(0, recording.samples, _SAMPLES_AT_ONCE):
        signals = recording.read(start, start + _SAMPLES_AT_ONCE)
        check_finite(signals, recording.rate, start)
        yield Separation(
            sources=signals[:0],
            images=signals[None][:0] if config.output.images else None,
            noise=signals.copy() if config.output.images else signals[[reference]],
            config=config,
            reference=recording.input_channels[reference],
            heard_at=(),
            warnings=[],
            losses=[],
            alignments=[],
            permutation=unchanged(1, 0),
            estimate=Estimate(nothing.astype(np.complex64), nothing, np.zeros(1), recording.rate),
            seconds=0.0,
        )
