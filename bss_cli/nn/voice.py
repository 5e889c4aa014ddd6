"""The voice embedding: a time-delay network with attentive statistics pooling (Okabe et al. 2018)."""

from typing import Annotated

from bss_cli.core.settings import about
from bss_cli.nn.layers import TAPS, Tensor, Weights, convolved, dense, joined, layer_norm, relu, softmax
from bss_cli.nn.weights import Network

BANDS = 80

Width = Annotated[int, about("Features of each frame.", gt=0, le=2048)]
Depth = Annotated[int, about("Residual blocks.", gt=0, le=32)]

_POOLED_PER_WIDTH = 3
_LEAST_VARIANCE = 1e-4


class VoiceNetwork(Network, frozen=True):
    """Its context is short, so that it cannot know a talker by the words of a small corpus."""

    name = "voice"

    width: Width
    depth: Depth
    dimensions: Annotated[int, about("Of an embedding.", gt=0, le=2048)] = 64

    def layers(self) -> dict[str, tuple[int, int]]:
        width, pooled = self.width, _POOLED_PER_WIDTH * self.width
        return {
            "input": (2 * BANDS, width),
            **{f"block{block}": (TAPS * width, width) for block in range(self.depth)},
            "attention": (width, 1),
            "widened": (width, pooled),
            "embedding": (2 * pooled, self.dimensions),
        }

    def frames(self, weights: Weights, features: Tensor) -> tuple[Tensor, Tensor]:
        """What each frame says of the voice, and its logit of attention. `features` are pairs of frames."""
        hidden = dense(weights, "input", features)
        for block in range(self.depth):
            hidden = hidden + relu(convolved(weights, f"block{block}", layer_norm(hidden)))
        hidden = layer_norm(hidden)
        return relu(dense(weights, "widened", hidden)), dense(weights, "attention", hidden)

    def pooled(self, weights: Weights, values: Tensor, attention: Tensor) -> Tensor:
        """(..., dimensions), of unit length, from some of the `frames`."""
        shares = softmax(attention, axis=-2).swapaxes(-1, -2)
        mean, square = (shares @ values)[..., 0, :], (shares @ (values * values))[..., 0, :]
        spread = (relu(square - mean * mean) + _LEAST_VARIANCE) ** 0.5
        embedding = dense(weights, "embedding", layer_norm(joined([mean, spread])))
        return embedding / (embedding * embedding).sum(-1)[..., None] ** 0.5
