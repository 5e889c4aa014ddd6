"""How a recording of any length is cut into pieces, so that memory does not grow with it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from msgspec.structs import replace

from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.core.memory import check_memory
from bss_cli.core.recording import Recording
from bss_cli.dsp.stft import Stft
from bss_cli.pipeline.plan import memory_needed, resolve, resolve_stft
from bss_cli.separators import Algorithm

Span: TypeAlias = tuple[int, int]
"""The samples from a start up to a stop."""

_SECONDS = (60.0, 30.0, 15.0)
_FOLLOW_SECONDS = 10.0
_LONG_SECONDS = 30.0
_LONG_WHOLE_SECONDS = 45.0
_LONGER_FRAME = 1.4
_MEMORY = 2**30
_CROSSFADE_SECONDS = 1.0


@dataclass(frozen=True)
class Cutting:
    """How a recording is cut. Neighbouring pieces overlap by a crossfade."""

    config: Config
    pieces: list[Span]
    excerpts: int = 0  # in the anchor
    excerpt_samples: int = 0

    @property
    def samples_at_once(self) -> int:
        return max(stop - start for start, stop in self.pieces) + self.excerpts * self.excerpt_samples


def plan_pieces(recording: Recording, config: Config) -> Cutting:
    """Decides from the header alone, and refuses what that shows to be past a limit."""
    given = config.pieces.seconds or (config.pieces.follow and _FOLLOW_SECONDS)
    for seconds in [given] if given else _SECONDS:
        cutting = _cut(recording, config, seconds)
        plan = resolve(cutting.config, recording.channels, cutting.samples_at_once, recording.rate)
        needed = memory_needed(plan.config, recording.channels, cutting.samples_at_once, recording.rate)
        if needed <= _MEMORY:
            break
    check_memory(needed)
    return cutting


def _cut(recording: Recording, config: Config, seconds: float) -> Cutting:
    samples, rate = recording.samples, recording.rate
    count = round(samples / (seconds * rate))
    if count < 2:
        is_default = not (isinstance(config.algorithm, Algorithm) or config.stft.fft_size or config.stft.hop)
        if is_default and samples >= _LONG_WHOLE_SECONDS * rate and recording.channels > 1:
            config = replace(config, stft=_long_frames(config, recording))
        return Cutting(config, [(0, samples)])
    # These hold for one separation: the next piece would have other filters, and its sources other numbers.
    needs_whole = {
        "--save-state": config.output.state,
        "--save-filters": config.output.filters,
        "'scale: minimal-distortion'": config.scale == "minimal-distortion",
    }
    if option := next(filter(needs_whole.get, needs_whole), None):
        if config.pieces.seconds or config.pieces.follow:
            cuts = {"--piece-seconds": config.pieces.seconds, "--follow": config.pieces.follow}
            raise InputError(
                f"With {option} the recording cannot be cut into pieces. "
                f"Leave it out, or leave out {' and '.join(filter(cuts.get, cuts))}."
            )
        return Cutting(config, [(0, samples)])
    config = replace(config, pieces=replace(config.pieces, seconds=seconds))
    blind = getattr(config.algorithm, "blind", True)
    if blind and seconds >= _LONG_SECONDS and not (config.stft.fft_size or config.stft.hop):
        config = replace(config, stft=_long_frames(config, recording))
    margin = int(_CROSSFADE_SECONDS * rate / 2)
    edges = [samples * index // count for index in range(count + 1)]
    pieces = [(max(start - margin, 0), min(stop + margin, samples)) for start, stop in pairwise(edges)]
    if getattr(config.algorithm, "guided", False):
        return Cutting(config, pieces, min(3 * (config.count or 4), 16), int(min(2, seconds / 4) * rate))
    if config.pieces.follow:
        return Cutting(config, pieces, 1, int(min(3, seconds / 2) * rate))
    excerpts = min(max(8, 2 * max(config.count or 0, recording.channels)), 16)
    return Cutting(config, pieces, excerpts, int(min(2, max(1, seconds / 15)) * rate))


def _long_frames(config: Config, recording: Recording) -> Stft:
    """A long piece has the data for longer frames, which hold more reverberation, and for less overlap."""
    facts = (recording.channels, recording.samples, recording.rate)
    usual = resolve(config, *facts).config.stft.transform().fft_size / recording.rate
    size = resolve_stft(config.stft, _LONGER_FRAME * usual, *facts, []).transform().fft_size
    return replace(config.stft, fft_size=size, hop=-(-size // 3))
