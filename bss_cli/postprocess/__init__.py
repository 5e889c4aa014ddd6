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
        "regression": "bss_cli.postprocess.regression:Regression",
    }
    needs_images: ClassVar[bool] = False
    """Whether it needs the sources at every microphone, and not at the reference microphone alone."""

    def process(self, outputs: Outputs) -> Outputs:
        """Called for each piece. It keeps the length."""
        raise NotImplementedError
