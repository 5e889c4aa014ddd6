"""Measures the counts of --auto and their warnings, and the names of --voices.

sounds: among sounds that training did not hear. voices: with samples from another room. Those meetings last a
minute, in the measured rooms of BSS_DATA, and take their turns from its field.py.
hard: the kinds of scene in its live.py that are most often miscounted.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from _material import RATE, data_folder
from scipy.signal import oaconvolve

from bss_cli.config.build import build_config
from bss_cli.core.arrays import Array
from bss_cli.core.diarization import Diarization, Samples, is_numbered
from bss_cli.core.recording import InMemory
from bss_cli.planning import planned

SAMPLES = 60 * RATE
ROOMS = ("e2a", "jr1")
HELD_OUT = ("rooster_*", "clock-tick_*", "*_4-*")
"""As in scripts/build/voice_material.py."""
SOUNDS_IN_A_MEETING = 4
HARD = ("one sentence", "sofa", "speakerphone", "trade seats")


def speech(files: Sequence[Path], samples: int) -> Array:
    signal = np.concatenate([soundfile.read(file)[0] for file in files])
    return np.resize(signal / signal.std(), samples)


def heard(dry: Array, room: str, microphones: Sequence[int], rng: np.random.Generator) -> Array:
    """Each source at a seat of its own and equally loud, with noise at 30 dB."""
    files = sorted((data_folder() / "rooms").glob(f"{room}_*.wav"))
    seats = rng.choice(files[:: 2 if len(files) > 2 * len(dry) else 1], len(dry), replace=False)
    responses = [soundfile.read(seat)[0].T[list(microphones)] for seat in seats]
    images = (
        oaconvolve(x[None], h / np.linalg.norm(h[0]), axes=1) for x, h in zip(dry, responses, strict=True)
    )
    mixture = np.sum([image[:, : dry.shape[1]] for image in images], axis=0)
    return (mixture / mixture.std() + 0.03 * rng.standard_normal(mixture.shape)).astype(np.float32) / 20


def found(mixture: Array, settings: dict[str, Any], voices: Samples | None = None) -> Diarization:
    plan, _ = planned(InMemory.of(mixture, RATE), build_config({"auto": True} | settings), None, voices)
    assert plan.diarization
    return plan.diarization


def occasional(rng: np.random.Generator) -> Array:
    """A few clips, whose loud half is as loud as speech."""
    clips = sorted({file for name in HELD_OUT for file in (data_folder() / "sounds/events").glob(name)})
    signal = np.zeros(SAMPLES)
    for slot in rng.choice(SAMPLES // (6 * RATE), SOUNDS_IN_A_MEETING, replace=False):
        clip = soundfile.read(clips[rng.integers(len(clips))])[0]
        power = np.add.reduceat(clip**2, np.arange(0, len(clip), 1600)) / 1600
        signal[slot * 6 * RATE :][: len(clip)] = clip / np.sqrt(power[power > power.max() / 100].mean())
    return signal


def tally(result: Diarization, count: int) -> list[bool]:
    wrong = len(result.speakers) != count
    return [not wrong, wrong, wrong and result.doubtful, result.doubtful]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["sounds", "hard", "voices"])
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--meetings", type=int, default=20)
    parser.add_argument("--voice-model", default="tdnn")
    options = parser.parse_args()
    sys.path.append(str(data_folder()))
    import field
    import live

    settings, totals = {"diarizer": {"name": "people", "voice": options.voice_model}}, np.zeros(4, int)
    for index in range(options.meetings):
        if options.what == "hard":
            kinds = [each for each in live.SCENES if each[3] in HARD]
            mixture, _, dry = live.Builder(data_folder(), [options.seed, index]).scene(
                *kinds[index % len(kinds)]
            )
            totals += tally(found((mixture / mixture.std() / 20).astype(np.float32), settings), len(dry))
            continue
        builder, count = field.Builder(data_folder(), [options.seed, index]), 2 + index % 3
        rng, microphones = builder.random, field.STEREO if index % 6 == 0 else field.FOUR
        people = {
            each.name: rng.permutation(sorted(each.iterdir())) for each in rng.permutation(builder.talkers)
        }
        names, gates = list(people), builder.turns(count, SAMPLES)
        dry = gates * [speech(people[name][4:], SAMPLES) for name in names[:count]]
        if options.what == "sounds":
            mixture = heard(np.vstack([dry, occasional(rng)]), ROOMS[index % 2], microphones, rng)
            totals += tally(found(mixture, settings), count)
            continue
        # The first talker is a guest without a sample, and two people who have one are absent.
        voices = {
            name: [
                InMemory.of(
                    heard(speech(people[name][:4], 15 * RATE)[None], ROOMS[1 - index % 2], [0], rng), RATE
                )
            ]
            for name in names[1 : count + 2]
        }
        result = found(heard(dry, ROOMS[index % 2], microphones, rng), settings, voices)
        given = np.array(result.speakers)[(gates[:, ::160] @ result.activity(0, 6000, 100).T).argmax(axis=1)]
        wanted = [n for n in range(1, count) if gates[n].sum() >= 10 * RATE]
        absent = any(name not in names[:count] and not is_numbered(name) for name in result.speakers)
        totals += [
            sum(given[n] == names[n] for n in wanted),
            len(wanted),
            absent,
            options.meetings * (not index),
        ]
    counts = "{} counts are right, and {} wrong. {} of the wrong ones, and {} in all, have a warning."
    named = "{} of {} talkers of 10 s have their name. {} of {} meetings name an absent person."
    print((named if options.what == "voices" else counts).format(*totals))


if __name__ == "__main__":
    main()
