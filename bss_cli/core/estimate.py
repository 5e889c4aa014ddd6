"""What separators show and aligners read."""

from dataclasses import dataclass, replace
from typing import Self

from bss_cli.core.arrays import Array, Matrices, Permutation, Power, Spectrogram, permuted
from bss_cli.core.errors import InputError


@dataclass(frozen=True)
class Estimate:
    """Each source in each bin, in an order that may differ from bin to bin.

    The bins are consecutive, but empty ones at the top, and frames of digital silence, are left out.
    """

    spectra: Spectrogram
    """The sources as the reference microphone hears them."""
    power: Power
    """Their power, summed over the microphones that are known."""
    frequencies: Array
    """Each bin's frequency in Hz."""
    rate: int
    steering: Matrices | None = None
    """(bins, sources, channels): each spatial covariance's top eigenvector, times its eigenvalue's root."""
    mixture: Spectrogram | None = None
    references: Spectrogram | None = None
    """The true sources. Only the oracle is shown them."""
    variance: Power | None = None
    """What the source model expects of `power`, from a separator whose next demixing update will use it."""

    def permuted(self, order: Permutation) -> Self:
        steering = None if self.steering is None else permuted(self.steering, order)
        spectra, power = permuted(self.spectra, order), permuted(self.power, order)
        variance = None if self.variance is None else permuted(self.variance, order)
        return replace(self, spectra=spectra, power=power, steering=steering, variance=variance)

    def spatial_cue(self, aligner: str) -> tuple[Matrices, Spectrogram]:
        """The steering vectors and the mixture, for an aligner that cannot do without them."""
        if self.steering is None or self.mixture is None:
            raise InputError(
                f"The aligner {aligner} needs to know where each source comes from. Give the multichannel "
                "recording with --mixture, or align a result saved with --save-state."
            )
        return self.steering, self.mixture
