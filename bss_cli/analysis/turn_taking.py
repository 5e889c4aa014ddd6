"""What a diarization tells about a conversation: who is heard alone, how loudly, and whether in turns."""

from dataclasses import replace

import numpy as np

from bss_cli.core.arrays import Array, Span, floored, runs
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.messages import Message, warning
from bss_cli.core.recording import Recording

_TICKS = 20  # in a second, which is finer than a diarizer places its turns
_BEFORE_SECONDS = 0.1  # a talker's soft onset, which a diarizer misses
_AFTER_SECONDS = 0.25  # the reverberation after a turn
_LEAST_SOLO_SECONDS = 0.5  # shorter ones fill no long frame
_ENOUGH_SOLO_SECONDS = 2  # to estimate a talker's spatial model from
# Shares of the speech in which one speaks alone. Below them, a blind separation beats a guided one.
_MOSTLY_SOLO = 0.55
_PARTLY_SOLO = 0.3
_PAUSE_SHARE = 0.03  # of the recording: the lowest quantile from which the noise floor is taken
_SOLOS_MEASURED = 8  # of up to 2 s each, for a speaker's power
_PLAIN_SECONDS = 2  # of one talker alone, before the recording may contradict a user's turns
_PLAIN_SHARE = 0.7  # of that talker's time alone


def audible(diarization: Diarization, start: int, stop: int, rate: float) -> Array:
    """`Diarization.activity` with a margin around each turn."""
    turns = tuple(
        Turn(first - _BEFORE_SECONDS, last + _AFTER_SECONDS, speaker)
        for first, last, speaker in diarization.turns
    )
    return replace(diarization, turns=turns).activity(start, stop, rate)


def solos(diarization: Diarization, rate: int, samples: int, seconds: float) -> list[list[Span]]:
    """For each speaker, the spans of samples in which no other is heard. None is longer than `seconds`."""
    ticks = samples * _TICKS // rate
    heard = audible(diarization, 0, ticks, _TICKS)
    alone = diarization.activity(0, ticks, _TICKS) & (heard.sum(axis=0) == 1)
    longest = round(seconds * _TICKS)
    return [
        [
            (start * rate // _TICKS, min(start + longest, last) * rate // _TICKS)
            for first, last in runs(row).tolist()
            for start in range(first, last, longest)
            if last - start >= _LEAST_SOLO_SECONDS * _TICKS
        ]
        for row in alone
    ]


def take_turns(diarization: Diarization) -> bool:
    """Whether the turns tell the speakers apart: one speaks alone most of the time, or most do at times."""
    if diarization.walkers:
        return False
    ticks = round(max((turn.stop for turn in diarization.turns), default=0) * _TICKS)
    speaking = diarization.activity(0, ticks, _TICKS).sum(axis=0)
    share = (speaking == 1).sum() / max((speaking > 0).sum(), 1)
    alone = [sum(stop - start for start, stop in spans) for spans in solos(diarization, _TICKS, ticks, 60)]
    known = sum(each >= _ENOUGH_SOLO_SECONDS * _TICKS for each in alone)
    return bool(share >= _MOSTLY_SOLO or (share >= _PARTLY_SOLO and known > len(alone) / 2))


def is_talk(diarization: Diarization, seconds: float) -> bool:
    """Whether no speaker holds a note throughout: they were heard to speak, or at times all of them pause."""
    heard = diarization.activity(0, round(seconds * _TICKS), _TICKS).any(axis=0)
    return diarization.spoken or bool((~heard).mean() > _PAUSE_SHARE)


def speaker_power(diarization: Diarization, recording: Recording) -> Array:
    """(speakers, channels): the mean power while each speaks alone, or else while each speaks at all."""
    power, extent = [], (recording.rate, recording.samples, 2.0)
    for speaker, spans in enumerate(solos(diarization, *extent)):
        spans = spans or solos(diarization.reordered([speaker]), *extent)[0]
        some = spans[:: -(-len(spans) // _SOLOS_MEASURED) or 1]
        total = sum((recording.read(*span).var(axis=1, dtype=float) for span in some), 0.0)
        power.append(total / max(len(some), 1) + np.zeros(recording.channels))
    return floored(np.array(power))


def disagreements(given: Diarization, found: Diarization, offset: float) -> list[Message]:
    """Where the user's turns leave out a talker who was `found`, or give two of them one name.

    Both begin `offset` seconds into the input.
    """
    ticks = round(max((turn.stop for turn in found.turns), default=0) * _TICKS)
    speaking, said = found.activity(0, ticks, _TICKS), audible(given, 0, ticks, _TICKS)
    # The last row stands for nobody.
    said, firsts = np.vstack([said, ~said.any(axis=0)]), dict[int, list[float]]()
    for alone in speaking & (speaking.sum(axis=0) == 1):
        common = (said & alone).sum(axis=1)
        if common.max() >= max(_PLAIN_SECONDS * _TICKS, _PLAIN_SHARE * alone.sum()):
            spans = runs(said[common.argmax()] & alone)
            longest = spans[np.diff(spans).argmax(), 0]
            firsts.setdefault(int(common.argmax()), []).append(longest / _TICKS + offset)
    messages = []
    for speaker, times in firsts.items():
        where = " and ".join(f"{time:.0f} s" for time in sorted(times))
        if speaker == len(given.speakers):
            text = f"The RTTM has no turns for somebody who speaks at {where}. Add them, or use --auto."
            messages.append(warning("talker-not-in-turns", text))
        elif len(times) > 1 and not found.doubtful:
            text = (
                f"The RTTM calls {len(times)} talkers {given.speakers[speaker]}: listen at {where}. "
                "It was followed all the same. Give each a name of their own, or use --auto."
            )
            messages.append(warning("talkers-share-a-name", text))
    return messages
