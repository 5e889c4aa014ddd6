"""Talkers who take turns, and the true diarization of what they then say."""

from collections.abc import Sequence

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.errors import ConfigError
from bss_cli.simulation.scene import Source, Turns

_FADE_SECONDS = 0.01
_CUT_IN = (0.2, 0.6)  # the share of a turn that is still to come when the next talker interrupts it
_FRAME_SECONDS = 0.01
_SPEECH = 0.01  # of the talker's mean power, where there is any
_SHORTEST_PAUSE = 0.3  # as in NIST's Rich Transcription evaluations


def draw_turns(
    settings: Turns, sources: Sequence[Source], seconds: float, random: np.random.Generator
) -> list[Turn]:
    """Those who have not yet spoken go first. After that, anyone but the last talker is drawn by `share`."""
    turns: list[Turn] = []
    unheard = sorted(range(len(sources)), key=lambda talker: sources[talker].enters)
    heard: list[int] = []
    start, silence = sources[unheard[0]].enters, 0.0
    while start < seconds:
        length = random.uniform(settings.shortest, settings.longest)
        if unheard and sources[unheard[0]].enters <= start:
            talker = unheard.pop(0)
            heard.append(talker)
            length = min(length, (seconds - start) / (len(unheard) + 1))  # leaves room for the others
        else:
            others = [other for other in heard if other != turns[-1].speaker] or heard
            shares = np.array([sources[other].share for other in others])
            talker = int(random.choice(others, p=shares / shares.sum()))
        turns.append(Turn(start, min(start + length, seconds), talker))
        silence = max(silence, start + length)
        if len(sources) > 1 and random.random() < settings.overlap:
            following = start + length * (1 - random.uniform(*_CUT_IN))
        else:
            following = silence + random.uniform(0, 2 * settings.pause)
        start = min([following, *(sources[late].enters for late in unheard if sources[late].enters > start)])
    if unheard:
        raise ConfigError(
            f"sources.{unheard[0]} gets no turn in {seconds:g} s. Give more seconds, or let it enter earlier."
        )
    return turns


def gate(turns: Sequence[Turn], talker: int, samples: int, rate: int) -> Array:
    """1 during the talker's turns and 0 outside them, with short fades that prevent clicks."""
    gains = np.zeros(samples)
    for turn in turns:
        if turn.speaker == talker:
            during = gains[round(turn.start * rate) : round(turn.stop * rate)]
            steps = np.arange(len(during))
            from_edge = np.minimum(steps, steps[::-1]) / (_FADE_SECONDS * rate)
            np.maximum(during, np.minimum(from_edge, 1), out=during)
    return gains


def speech_turns(dry: Array, talker: int, rate: int) -> list[Turn]:
    """Where a dry signal is within 20 dB of its mean power. Short pauses count as speech."""
    size = round(_FRAME_SECONDS * rate)
    power = np.add.reduceat(dry**2, np.arange(0, len(dry), size))
    times = np.flatnonzero(power > _SPEECH * power[power > 0].mean()) * size / rate
    stretches = np.split(times, np.flatnonzero(np.diff(times) > _SHORTEST_PAUSE + size / rate) + 1)
    return [
        Turn(float(one[0]), min(float(one[-1]) + size / rate, len(dry) / rate), talker) for one in stretches
    ]


def true_diarization(turns: Sequence[Turn], talkers: int) -> Diarization:
    """Speaker N is named after its image, `sim_N`."""
    return Diarization(tuple(f"sim_{number + 1}" for number in range(talkers)), tuple(sorted(turns)))
