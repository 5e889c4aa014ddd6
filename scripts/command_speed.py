"""Times whole commands, start-up included, beside scripts/peer_ilrma.py, and gives their peak memory.

Arguments select from: stereo, crowd, fastmnmf. Exits 1 if a target is missed.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from _timing import RATE, Verdicts, speech_mixture

import bss_cli
from bss_cli.io.audio import write_audio

BSS = (sys.executable, "-m", "bss_cli", "separate", "mix.wav", "--quiet")
PEER = (sys.executable, str(Path(__file__).resolve().with_name("peer_ilrma.py")), "mix.wav", "out.wav")
MOST_MEGABYTES = 2000


def measured(*command: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    began = perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def stereo(verdicts: Verdicts) -> str:
    write_audio(Path("mix.wav"), speech_mixture(2, 2), RATE)
    rounds = [(measured(*BSS), measured(*PEER, "100", "4096")) for _ in range(5)]
    ours, theirs = ([times[side][0] for times in rounds] for side in (0, 1))
    return (
        f"10 s of stereo, defaults: {median(ours):.2f} s and {rounds[0][0][1]:.0f} MB, against "
        f"{median(theirs):.2f} s and {rounds[0][1][1]:.0f} MB. "
        f"Times as fast: {verdicts.ratio(theirs, ours, 5)}"
    )


def crowd(verdicts: Verdicts) -> str:
    """The peer takes minutes, so its time is carried on from runs of 1 and 6 iterations."""
    write_audio(Path("mix.wav"), speech_mixture(18, 18), RATE)
    flags = ("-a", "ilrma", "--iterations", "60", "--aligner", "hbp", "--fft-size", "2048")
    ours, memory = measured(*BSS, *flags)
    (short, _), (long, their_memory) = (measured(*PEER, count, "2048") for count in ("1", "6"))
    theirs = short + (long - short) * 59 / 5
    return (
        f"18 talkers, ilrma with hbp: {ours:.1f} s and {verdicts.memory(memory, MOST_MEGABYTES)}, against "
        f"{theirs:.0f} s and {their_memory:.0f} MB. Times as fast: {verdicts.ratio([theirs], [ours], 8)}"
    )


def fastmnmf(verdicts: Verdicts) -> str:
    write_audio(Path("mix.wav"), speech_mixture(4, 12, seconds=24), RATE)
    ours, memory = measured(*BSS, "-a", "fastmnmf")
    return f"fastmnmf on 24 s of 12 channels: {ours:.1f} s and {verdicts.memory(memory, MOST_MEGABYTES)}"


def main() -> None:
    compileall.compile_dir(Path(bss_cli.__file__).parent, quiet=1)  # as any install does
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for case in (stereo, crowd, fastmnmf):
            if case.__name__ in sys.argv or not sys.argv[1:]:
                print(case(verdicts), flush=True)
    verdicts.exit()


if __name__ == "__main__":
    main()
