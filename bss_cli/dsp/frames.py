"""Transforms for stages whose frames are fixed in seconds."""

from functools import cache
from itertools import product

from bss_cli.dsp.stft import Transform

_FAST_SIZES = sorted(
    2**twos * 3**threes * 5**fives * 7**sevens
    for twos, threes, fives, sevens in product(range(16), range(5), range(3), range(2))
)


@cache
def timed_transform(rate: int, hop_seconds: float, hops_per_frame: int) -> Transform:
    """Hann frames whose hop is the nearest size for which the FFT is fast. That is within about 3%."""
    hop = min(_FAST_SIZES, key=lambda size: abs(size - hop_seconds * rate))
    return Transform(hops_per_frame * hop, hop)
