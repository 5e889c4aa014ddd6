"""The choices that depend on what a recording holds: all of those of `--auto`, and a few of any run.

Each fills in only what the config leaves open. docs/conversations.md gives the reasons.
"""

from typing import Any

from msgspec.structs import replace

from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import parse
from bss_cli.pipeline.conditions import Conditions
from bss_cli.pipeline.turns import take_turns
from bss_cli.postprocess.drop_spare import DropSpare
from bss_cli.postprocess.keep_loudest import KeepLoudest
from bss_cli.separators import Algorithm
from bss_cli.separators.passthrough import Passthrough

# The level over the noise floor, in dB.
# A lone talker has no other talker to be rid of, so noise must be louder before a step is worth its harm.
_AUDIBLE_NOISE, _AUDIBLE_NOISE_ALONE = 27, 22
_LOUD_NOISE, _LOUD_NOISE_ALONE = 14, 11
"""Below these, the noise is worth outputs of its own."""


def with_method_chosen(
    config: Config, conditions: Conditions, talkers: int | None
) -> tuple[Config, list[str]]:
    """`config` has its count. If that is 1, `talkers` may say how many the recording really holds."""
    notes: list[str] = []
    lone = talkers == 1
    turns = conditions.diarization is not None and take_turns(conditions.diarization)
    may_denoise = config.auto and config.denoise is None and config.scale == "reference"
    may_refine = not (isinstance(config.algorithm, Algorithm) or config.postprocess or needs_demixing(config))
    if config.auto:
        config = _with_stages(config, conditions, notes, lone=lone, turns=turns)
    if talkers and not lone and not config.rttm:
        if _may_have_spare_outputs(config):
            notes.append(f"{talkers} talkers were found, and the loudest is kept.")
            config = replace(config, postprocess=(KeepLoudest(spare=talkers - 1), *config.postprocess))
    elif not isinstance(config.algorithm, Algorithm) and not needs_demixing(config):
        config = _with_algorithm(config, conditions, notes, lone=lone, turns=turns)
    if may_denoise and getattr(config.algorithm, "guided", False) and not conditions.separate_tracks:
        config = replace(config, denoise=True)  # what its noise class takes would otherwise be lost
    if _wants_spare_outputs(config, conditions):
        config = replace(config, postprocess=(DropSpare(), *config.postprocess))
    if config.auto and may_refine and not lone:
        config = _with_post_filter(config)
    return replace(config, auto=False), notes


def needs_demixing(config: Config) -> bool:
    """Whether the outputs must be those of demixing filters, so that no choice may change them."""
    return config.output.filters or config.synthesis != "stft" or config.scale != "reference"


def _with_stages(
    config: Config, conditions: Conditions, notes: list[str], *, lone: bool, turns: bool
) -> Config:
    free = not needs_demixing(config) and conditions.recording.channels > 1
    separate = free and not lone and conditions.separate_tracks
    if config.close_mics is None:
        own = free and config.count != 1 and (separate or conditions.close_mics(take_turns=turns))
        config = replace(config, close_mics=own)
        if own:
            notes.append(
                "Each talker has a microphone, and is written as that one hears them (--close-mics)."
            )
    if config.denoise is None:
        audible = _AUDIBLE_NOISE_ALONE if lone else _AUDIBLE_NOISE
        config = replace(config, denoise=free and not separate and conditions.snr < audible)
        if config.denoise:
            notes.append(f"Steady noise, {conditions.snr:.0f} dB down, is kept apart (--denoise).")
    return config


def _with_algorithm(
    config: Config, conditions: Conditions, notes: list[str], *, lone: bool, turns: bool
) -> Config:
    channels = conditions.recording.channels
    if lone:
        if config.denoise and channels > 1:
            if conditions.snr < _LOUD_NOISE_ALONE:
                return config
            if conditions.diarization and (guided := _adjusted("gss", config.algorithm)):
                return replace(config, algorithm=guided)
        cleaned = config.postprocessors or config.dereverb
        if channels > 1:
            result = "it is only cleaned" if cleaned else "the output is the microphone itself"
            notes.append(f"There is no second talker to remove, so {result}.")
        return replace(config, algorithm=Passthrough())
    if config.close_mics and config.count == channels and conditions.separate_tracks:
        notes.append("The tracks are separate already, so nothing was separated.")
        return replace(config, algorithm=Passthrough())
    if not (config.auto or config.rttm) or config.aligner != Config().aligner:
        return config
    if not turns:
        notes.append("The talkers mostly speak at once, so they are separated without their turns.")
    elif guided := _adjusted("gss", config.algorithm):
        notes.append("The talkers take turns, and those guide the separation (-a gss).")
        return replace(config, algorithm=guided)
    return config


def _with_post_filter(config: Config) -> Config:
    """It gains after a blind separation, but not after gss, nor before the mask of denoise."""
    from bss_cli.postprocess.post_filter import PostFilter

    if isinstance(config.algorithm, Passthrough):
        return config
    if config.dereverb:
        return replace(config, postprocess=(*config.postprocess, PostFilter(remove="reverberation")))
    if isinstance(config.algorithm, Algorithm) or config.denoise:
        return config
    return replace(config, postprocess=(*config.postprocess, PostFilter()))


def _adjusted(name: str, adjustments: Any) -> Algorithm | None:
    """None if the adjustments are meant for another algorithm."""
    try:
        return parse(Algorithm, {"name": name} | adjustments, "algorithm")
    except ConfigError:
        return None


def _wants_spare_outputs(config: Config, conditions: Conditions) -> bool:
    """An algorithm that models only the talkers shares loud noise out among them."""
    return (
        bool(config.denoise and config.count and config.count < conditions.recording.channels)
        and _may_have_spare_outputs(config)
        and conditions.snr < _LOUD_NOISE
    )


def _may_have_spare_outputs(config: Config) -> bool:
    return (
        getattr(config.algorithm, "blind", True)
        and not (config.close_mics or config.output.state or config.needs_references)
        and not any(isinstance(stage, DropSpare) for stage in config.postprocess)
    )
