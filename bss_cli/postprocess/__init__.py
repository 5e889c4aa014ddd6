"""Stages that refine separated sources. A new one is a subclass of `Postprocessor` and a registry line."""

from typing import ClassVar

from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import Method


class Postprocessor(Method, frozen=True):
    """A stage's settings, and what it does. It is given audio, so it can choose frames of its own."""

    family = "postprocessor"
    registry: ClassVar[dict[str, str]] = {
        "close-mics": "bss_cli.postprocess.close_mics:CloseMics",
        "denoise": "bss_cli.postprocess.denoise:Denoise",
        "drop-spare": "bss_cli.postprocess.drop_spare:DropSpare",
        "keep-loudest": "bss_cli.postprocess.keep_loudest:KeepLoudest",
        "post-filter": "bss_cli.postprocess.post_filter:PostFilter",
        "reduction": "bss_cli.postprocess.reduction:Reduction",
        "regression": "bss_cli.postprocess.regression:Regression",
        "room-tone": "bss_cli.postprocess.room_tone:RoomTone",
        "spatial-post-filter": "bss_cli.postprocess.spatial_post_filter:SpatialPostFilter",
    }
    needs_images: ClassVar[bool] = False
    """Whether it needs the sources at every microphone, and not at the reference microphone alone."""
    chooses_microphones: ClassVar[bool] = False
    """Whether it writes each source as its own microphone hears it."""
    wants_microphone_each: ClassVar[bool] = False
    """Whether talkers who are counted at one microphone are taken for its owner."""
    trained: ClassVar[bool] = False
    """Whether it runs a network, whose features take memory."""
    window_seconds: ClassVar[float] = 0
    """The most of the recording of which it holds spatial features at once."""
    drops_outputs: ClassVar[bool] = False
    """Whether it leaves out some of the algorithm's outputs. It then has the setting `spare`."""

    @property
    def spare_outputs(self) -> int:
        """How many outputs the algorithm must separate for it, beyond the sources."""
        return getattr(self, "spare", 0) if self.drops_outputs else 0

    @property
    def cleans(self) -> bool:
        """Whether it removes noise or reverberation, and so has work to do on a single channel."""
        return False

    def process(self, outputs: Outputs) -> Outputs:
        """Called for each piece. It keeps the length."""
        raise NotImplementedError
