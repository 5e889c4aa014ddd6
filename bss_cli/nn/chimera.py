"""ChimeraACVAE (Li, Kameoka and Makino): an autoencoder of one talker's power spectrogram."""

from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, Power
from bss_cli.core.floors import TINY
from bss_cli.core.settings import about
from bss_cli.nn.layers import TAPS, Tensor, Weights, convolved, dense, layer_norm, silu, softmax
from bss_cli.nn.weights import Network

FLOOR = 1e-6
"""The least power that the network tells from silence, as a share of the mean."""

MASK_BANDS = 16
"""The encoder is told which of this many bands are masked, so that it does not take them for silence."""

LOG_SPREAD = 4.0


class Chimera(Network, frozen=True):
    """One encoder with two heads, for what is said and who says it, and a decoder that takes both."""

    name = "fastmvae2"

    rate: Annotated[int, about("Sample rate in Hz.", gt=0)]
    bins: Annotated[int, about("Bins of a frame.", ge=MASK_BANDS)]
    talkers: Annotated[int, about("Classes of the talker head.", gt=0)]
    width: Annotated[int, about("Channels of the outer hidden layers.", ge=2)]
    latent: Annotated[int, about("Size of a frame's code.", gt=0)]

    def layers(self) -> dict[str, tuple[int, int]]:
        outer, inner = self.width, self.width // 2
        return {
            "encode1": (self.bins + MASK_BANDS, outer),
            "encode2": (TAPS * outer, inner),
            "code": (TAPS * inner, 2 * self.latent),
            "talker": (inner, self.talkers),
            "decode1": (TAPS * self.latent, inner),
            "voice1": (self.talkers, inner),
            "decode2": (TAPS * inner, outer),
            "voice2": (self.talkers, outer),
            "spectrum": (outer, self.bins),
        }

    def encode(self, weights: Weights, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each frame's code, as its mean and log variance, and each clip's logits over the talkers."""
        hidden = silu(layer_norm(dense(weights, "encode1", features)))
        hidden = silu(layer_norm(convolved(weights, "encode2", hidden)))
        code = convolved(weights, "code", hidden)
        logits = dense(weights, "talker", hidden.mean(axis=-2))
        return code[..., : self.latent], code[..., self.latent :], logits

    def decode(self, weights: Weights, code: Tensor, talker: Tensor) -> Tensor:
        """The levels, (clips, frames, bins), of `code` as spoken by the blend of talkers `talker`."""
        hidden = code
        for layer in "12":
            voice = dense(weights, f"voice{layer}", talker)[:, None]
            hidden = silu(layer_norm(convolved(weights, f"decode{layer}", hidden) + voice))
        return dense(weights, "spectrum", hidden)

    def reconstruct(self, weights: Weights, features: Tensor) -> Tensor:
        code, _, logits = self.encode(weights, features)
        return self.decode(weights, code, softmax(logits))

    def levels(self, power: Array) -> Array:
        """Power with a mean of 1, (clips, frames, bins), on the network's scale: about -1 to 1."""
        return (np.log(power + FLOOR) - self._typical()) / LOG_SPREAD

    def features(self, power: Array, masked: Array) -> tuple[Array, Array]:
        """The encoder's input and each clip's scale. Neither depends on the bins `masked` (clips, bins)."""
        seen = ~masked[:, None]
        scale = np.maximum((power * seen).mean(axis=(1, 2), keepdims=True), TINY)
        bands = [band.mean(axis=1, dtype=np.float32) for band in np.array_split(masked, MASK_BANDS, axis=1)]
        flags = np.repeat(np.stack(bands, axis=1)[:, None], power.shape[1], axis=1)
        return np.concatenate([self.levels(power / scale) * seen, flags], axis=-1), scale

    def variances(self, weights: Weights, power: Power, frequencies: Array, masked: Array) -> Power:
        """The power that the network expects of each source, given all of `power` but the bins `masked`.

        Any frame length and sample rate will do: the spectra go to the network's own bins and back.
        """
        own = np.linspace(0, self.rate / 2, self.bins)
        absent = _regridded(masked[:, None, None].astype(np.float32), frequencies, own)[:, 0, 0] > 0
        absent |= np.abs(own - own.clip(*frequencies[[0, -1]])) > own[1]
        spectra = _regridded(power, frequencies, own).transpose(1, 2, 0)
        features, scale = self.features(np.ascontiguousarray(spectra), np.tile(absent, (len(spectra), 1)))
        expected = np.exp(LOG_SPREAD * self.reconstruct(weights, features) + self._typical()) * scale
        return np.ascontiguousarray(_regridded(expected.transpose(2, 0, 1), own, frequencies))

    def _typical(self) -> Array:
        """Roughly the log spectrum of speech, which spares the network from learning the slope."""
        return np.linspace(-2, -8, self.bins, dtype=np.float32)


def _regridded(power: Power, old: Array, new: Array) -> Power:
    """`power` at the frequencies `new`: the mean of the old bins nearest to each, or else the nearest one."""
    if len(old) == len(new) and np.allclose(old, new):
        return power
    half = (new[1] - new[0]) / 2
    starts = np.minimum(np.searchsorted(old, new - max(half, (old[1] - old[0]) / 2)), len(old) - 1)
    counts = np.maximum(np.searchsorted(old, new + half) - starts, 1)
    sums = power[starts]
    for offset in range(1, counts.max()):
        sums[counts > offset] += power[starts[counts > offset] + offset]
    return sums / counts.astype(np.float32)[:, None, None]
