"""The network of `learned`: for every two segments, which outputs are the same source?"""

from typing import Annotated

from bss_cli.core.settings import about
from bss_cli.nn.features import LIKENESSES, OUTPUT_FEATURES, PAIR_FEATURES, SEGMENT_FEATURES, Graph
from bss_cli.nn.layers import Tensor, Weights, dense, picked, relu
from bss_cli.nn.weights import Network

Width = Annotated[int, about("Units of the layers that judge a pair of segments.", gt=0, le=1024)]
Detail = Annotated[int, about("Units of the layer that judges a pair of outputs.", gt=0, le=256)]

_TYPICAL_PARTNERS = 40


class Matcher(Network, frozen=True):
    """The same weights serve all pairs of segments and of outputs, so their numbers are free.

    Most of the work is done once for a pair of segments: deciding how far to trust each feature there.
    """

    name = "learned"

    width: Width
    detail: Detail

    def layers(self) -> dict[str, tuple[int, int]]:
        width, detail = self.width, self.detail
        return {
            "segment": (SEGMENT_FEATURES, width),
            "lower": (width, width),
            "higher": (width, width),
            "pair1": (PAIR_FEATURES, width),
            "pair2": (width, width),
            "trust": (width, detail),
            "shift": (width, detail),
            "output": (OUTPUT_FEATURES, width),
            "lower_output": (width, detail),
            "higher_output": (width, detail),
            "cues": (LIKENESSES, detail),
        }

    def links(self, weights: Weights, graph: Graph) -> Tensor:
        """Scores, (outputs of the lower segment, outputs of the higher, pairs)."""
        lower, higher = graph.ends

        def ends(suffix: str, values: Tensor) -> tuple[Tensor, Tensor]:
            below, above = (dense(weights, end + suffix, values) for end in ("lower", "higher"))
            return picked(below, lower), picked(above, higher)

        segments = dense(weights, "segment", graph.segments)
        below, above = ends("", relu(segments))
        pairs = relu(dense(weights, "pair1", graph.pairs) + below + above)
        pairs = relu(dense(weights, "pair2", pairs))

        below, above = ends("_output", relu(dense(weights, "output", graph.outputs) + segments))
        below = below + dense(weights, "shift", pairs)
        evidence = relu(dense(weights, "cues", graph.likeness) + below[:, None] + above)
        return (evidence * dense(weights, "trust", pairs)).sum(-1) / _TYPICAL_PARTNERS
