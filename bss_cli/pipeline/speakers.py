"""The speakers of a run: those that were given, or those that are found."""

from dataclasses import replace

import numpy as np

from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization
from bss_cli.core.errors import InputError
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.core.recording import Recording
from bss_cli.pipeline.conditions import Conditions
from bss_cli.pipeline.turns import renumbered, take_turns
from bss_cli.postprocess.close_mics import own_microphones

_CLOSE_CALL = 0.6
_DISPUTED = 0.4
"""The confidence in a count on which two ways of counting disagree."""


def reason_to_diarize(config: Config) -> str | None:
    """The option that needs to know who speaks when, if any does."""
    reasons = {
        "--auto": config.auto,
        "-n auto": config.sources == "auto",
        "--segments": config.output.segments,
        "The algorithm gss": getattr(config.algorithm, "guided", False),
        "'diarize: true'": config.diarize,
    }
    return next(filter(reasons.get, reasons), None)


def check_given(diarization: Diarization, config: Config) -> None:
    count = len(diarization.speakers)
    if count > MAX_SOURCES:
        raise InputError(
            f"The RTTM names {count} speakers, and bss separates at most {MAX_SOURCES}. Merge or remove some."
        )
    if config.count not in (None, count):
        raise InputError(
            f"The RTTM names {count} speakers, but the count of sources is {config.count}. "
            "Each speaker gets an output, so make them agree."
        )


def check_can_find(config: Config, channels: int) -> None:
    """Talkers are known by their place, which takes two microphones and talkers who stay put."""
    reason = reason_to_diarize(config)
    if reason and config.pieces.follow:
        raise InputError(
            f"{reason} knows talkers by their place, so it cannot --follow talkers who move. "
            "Give who speaks when with --rttm, or use only one of the two."
        )
    if reason and channels < 2:
        raise InputError(
            f"{reason} knows talkers by their place, which a mono recording does not show. "
            "Without that option, --denoise and --dereverb clean it as one talker."
        )


def found(recording: Recording, count: int | None) -> Diarization:
    from bss_cli.diarization import diarize

    return diarize(recording, count)


def counted(conditions: Conditions) -> Diarization:
    """By place, which can miss a talker who stands out at a microphone of their own, or once separated."""
    diarization = found(conditions.recording, None)
    count = len(diarization.speakers)
    least = conditions.own_channels if count else 0
    if 0 < count < conditions.recording.channels and (diarization.confidence or 0) < _CLOSE_CALL:
        least = max(least, conditions.talkers_in_noise(count + 1))
    return replace(found(conditions.recording, least), confidence=_DISPUTED) if least > count else diarization


def count_note(diarization: Diarization) -> str:
    count, sure = len(diarization.speakers), f"(confidence {diarization.confidence:.2f})"
    if not count:
        return f"No talker was found {sure}, so the microphone is written as noise. If one speaks, give -n."
    return f"{count} talker{'s were' if count > 1 else ' was'} found {sure}."


def in_microphone_order(conditions: Conditions, *, keep_names: bool) -> Diarization | None:
    """The speakers numbered as close-mics numbers the outputs."""
    if conditions.diarization is None or conditions.speaker_power is None:
        return conditions.diarization
    order = np.argsort(own_microphones(conditions.speaker_power), kind="stable").tolist()
    return renumbered(conditions.diarization, order, keep_names=keep_names)


def doubts(diarization: Diarization, config: Config) -> list[str]:
    """Warnings for speakers without a turn, and for turns that cannot guide the algorithm that was named."""
    heard = {turn.speaker for turn in diarization.turns}
    warnings = [
        f"{name} has no turn in what was separated, so that output may hold no talker."
        for speaker, name in enumerate(diarization.speakers)
        if speaker not in heard
    ]
    if getattr(config.algorithm, "guided", False) and heard and not take_turns(diarization):
        warnings.append(
            "The talkers mostly speak at once, so their turns hardly tell them apart. "
            "Another algorithm than gss, such as ilrma, will do better."
        )
    return warnings
