"""Times one iteration: ours beside pyroomacoustics and ssspy, on one spectrogram of 10 s at 2048/512.

All use the same bases and iterative projection. Set-up is left out: a peer's iteration is the difference
between a longer and a shorter run. Names as arguments select rows. Exits 1 if a target is missed.
"""

import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from _peers import PYROOMACOUSTICS, SSSPY, Peer
from _timing import RATE, Verdicts, seconds, speech_mixture

from bss_cli.core.arrays import Spectrogram
from bss_cli.core.settings import parse
from bss_cli.dsp import kernels
from bss_cli.dsp.stft import Transform
from bss_cli.separators import Algorithm, Problem

ROUNDS = 3
TRANSFORM = Transform(2048, 512)
CASES = [
    *((name, channels, channels) for name in PYROOMACOUSTICS for channels in (2, 4, 8)),
    ("mnmf", 3, 2),
]


def our_iteration(name: str, spectra: Spectrogram, sources: int, steps: int = 50) -> float:
    algorithm = parse(Algorithm, {"name": name} | ({"hold": 0} if name == "mnmf" else {}))
    problem = Problem(spectra, TRANSFORM.frequencies(RATE), RATE, sources)
    separator = algorithm.begin(problem, None, np.random.default_rng(0))
    separator.step()
    return seconds(lambda: [separator.step() for _ in range(steps)]) / steps


def their_iteration(peer: Peer, spectra: Spectrogram, sources: int, steps: int) -> float:
    short, long = (seconds(partial(peer, spectra, sources, count)) for count in (1, 1 + steps))
    return (long - short) / steps


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    verdicts = Verdicts()
    print(f"{kernels.description()}, {kernels.cores()} cores\n")
    print("| Algorithm | Channels | Peer | bss, ms | Peer, ms | Times as fast | Peak MB, bss and peer |")
    print("|---|---:|---|---:|---:|---:|---:|")
    for name, sources, channels in CASES:
        if sys.argv[1:] and name not in sys.argv:
            continue
        spectra = TRANSFORM.analyse(speech_mixture(sources, channels))
        targets = {"pyroomacoustics": 20 if channels == 2 else 12, "ssspy": 100 if name == "mnmf" else 0}
        steps = 1 if name == "mnmf" else 2 if name == "fastmnmf" else max(5, 16 // channels)
        for library, peers in (("pyroomacoustics", PYROOMACOUSTICS), ("ssspy", SSSPY)):
            if name not in peers or (library == "ssspy" and channels > 4):
                continue
            own, peer = partial(our_iteration, name, spectra, sources), peers[name]
            memory = peak_megabytes(partial(own, 1)), peak_megabytes(partial(peer, spectra, sources, 1))
            rounds = [(own(), their_iteration(peer, spectra, sources, steps)) for _ in range(ROUNDS)]
            ours, theirs = zip(*rounds, strict=True)
            print(
                f"| {name} | {channels} | {library} | {1000 * median(ours):.1f} "
                f"| {1000 * median(theirs):.0f} | {verdicts.ratio(theirs, ours, targets[library])} "
                f"| {memory[0]:.0f}, {memory[1]:.0f} |"
            )
    verdicts.exit()


if __name__ == "__main__":
    main()
