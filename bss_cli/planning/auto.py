"""The choices that depend on what a recording holds: all of those of `--auto`, and a few of any run.

Each fills in only what the config leaves open, and says so. docs/conversations.md lists them.
"""

from typing import Any

from msgspec.structs import replace

from bss_cli.aligners import Aligner
from bss_cli.analysis.noise import AUDIBLE_RUMBLE_DB
from bss_cli.analysis.turn_taking import take_turns
from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError
from bss_cli.core.messages import Message, note
from bss_cli.core.settings import parse, plain_data
from bss_cli.planning.facts import Facts
from bss_cli.planning.inputs import is_guided, needs_demixing
from bss_cli.postprocess import Postprocessor
from bss_cli.separators import Algorithm

# Levels over the noise floor, below which each step gains on the field set's scenes.
_AUDIBLE_NOISE_DB = 27  # for denoising
_INTRUSIVE_NOISE_DB = 18  # for the network after gss, which there gains enough to pay for its time
_AUDIBLE_NOISE_IN_MONO_DB = 15  # for denoising where no spatial filter makes up for its harm
LOUD_NOISE_DB = 14  # for spare outputs, which take the noise
_LOUD_NOISE_ALONE_DB = 9.5  # for extracting a lone talker, which takes away their own reverberation too
_MOVING = 0.06  # loudspeakers have a motion of 0.02 at most, and people who sway by 2 cm of 0.15 or more
_OTHER_SOUNDS = 0.005  # of the energy. A lone talker among keys at 0.007 gains 1 dB by their removal.


def with_method_chosen(config: Config, facts: Facts, channels: int) -> tuple[Config, list[Message]]:
    """`config` has its count by now, unless that is left to the `channels`."""
    choices, free = _Choices(config, facts, channels), not needs_demixing(config)
    if config.auto and free:
        choices.close_mics()
        choices.denoise()
    if free and not config.named_algorithm:
        if facts.talkers == 1:
            choices.for_lone_talker()
        elif facts.talkers and not config.rttm:
            choices.loudest_of(facts.talkers)
        else:
            choices.algorithm()
    choices.motion()
    choices.spare_outputs()
    if config.auto and free:
        choices.refinement()
    return replace(choices.config, auto=False), choices.messages


class _Choices:
    """`asked` is the user's config. `config` gathers the choices, and `messages` tells of them."""

    def __init__(self, asked: Config, facts: Facts, channels: int) -> None:
        self.asked = self.config = asked
        self.facts, self.channels, self.lone = facts, channels, facts.talkers == 1
        self.messages: list[Message] = []

    def close_mics(self) -> None:
        if (
            self.asked.close_mics is None
            and self.asked.count != 1
            and (self.facts.separate_tracks or self.facts.close_mics)
        ):
            text = "Each talker is written as their own microphone hears them (--close-mics)."
            self._set("close-mics", text, close_mics=True)

    def denoise(self) -> None:
        if self.asked.denoise is not None or (not self.lone and self.facts.separate_tracks):
            return
        alone = _INTRUSIVE_NOISE_DB if self.channels > 1 else _AUDIBLE_NOISE_IN_MONO_DB
        if (snr := self.facts.snr_db) < (alone if self.lone else _AUDIBLE_NOISE_DB):
            self._set("denoise", f"Steady noise, {snr:.0f} dB down, is kept apart (--denoise).", denoise=True)
        elif (rumble := self.facts.rumble_db) < AUDIBLE_RUMBLE_DB:
            self._set("denoise", f"Rumble, {rumble:.0f} dB down, is kept apart (--denoise).", denoise=True)

    def for_lone_talker(self) -> None:
        facts, noisy = self.facts, self.config.denoise and self.channels > 1
        loud = noisy and facts.snr_db < _LOUD_NOISE_ALONE_DB and facts.motion <= _MOVING
        if loud or any(stage.drops_outputs for stage in self.config.postprocess):
            return None  # the default algorithm extracts them, with spare outputs
        if facts.diarization and (guided := self._guided()):
            may_clean = self.asked.auto and self.asked.denoise is not False
            sounds = may_clean and facts.diarization.other_sounds > _OTHER_SOUNDS
            if sounds or noisy:
                what = "sounds that are not speech" if sounds else "the noise"
                text = f"The talker's turns guide the removal of {what} (-a gss)."
                return self._set("guided", text, algorithm=guided)
        cleaned = self.config.denoise or self.config.dereverb
        result = "it is only cleaned" if cleaned else "the output is the microphone itself"
        return self._pass_through(f"There is no second talker to remove, so {result}.")

    def loudest_of(self, talkers: int) -> None:
        if self._may_have_spare_outputs:
            stages = (Postprocessor.named("keep-loudest")(spare=talkers - 1), *self.config.postprocess)
            self._set(
                "loudest", f"{talkers} talkers were found, and the loudest is kept.", postprocess=stages
            )

    def algorithm(self) -> None:
        config, diarization = self.config, self.facts.diarization
        if (
            config.close_mics
            and (config.count or self.channels) == self.channels
            and self.facts.separate_tracks
        ):
            self._pass_through("The tracks are separate already, so nothing was separated.")
        elif diarization and (config.auto or config.rttm):
            guided = self._guided() if config.aligner == Config().aligner else None
            if not take_turns(diarization):
                self._set(
                    "blind", "The talkers mostly speak at once, so they are separated without their turns."
                )
            elif guided:
                text = "The talkers take turns, and those guide the separation (-a gss)."
                self._set("guided", text, algorithm=guided)
            else:
                text = (
                    "The talkers take turns, but they are separated blindly, since guided separation has no "
                    "use for the aligner or the settings that were given. Without those, it may do better."
                )
                self._set("blind-by-request", text)

    def motion(self) -> None:
        if named := self.config.named_algorithm:
            levelled = bool(self.config.close_mics) and self.facts.levelled
            fitted = named.for_scene(moves=self.facts.motion > _MOVING, levelled=levelled)
            self.config = replace(self.config, algorithm=fitted)
            if fitted.block_frames != named.block_frames:
                self._set("motion", "A talker moves or sways, so the spatial model changes with time.")
            if levelled and named.guided:
                text = "The microphones seem to have automatic gain, so each talker gets the driest one."
                self._set("levelled", text)

    def spare_outputs(self) -> None:
        """An algorithm that models only the talkers shares loud noise out among them."""
        config = self.config
        room = config.denoise and (config.count or self.channels) < self.channels
        if room and self._may_have_spare_outputs and self.facts.snr_db < LOUD_NOISE_DB:
            stages = (Postprocessor.named("drop-spare")(), *config.postprocess)
            self._set("spare-outputs", "Spare outputs take the loud noise (drop-spare).", postprocess=stages)
            if config.aligner == Config().aligner:
                text = "Outputs that hold noise have no activity to align by, so direction helps (music-cs)."
                self._set("spare-aligner", text, aligner=(Aligner.named("music-cs")(),))
            if not (self.asked.named_algorithm or self.asked.postprocess or config.dereverb):
                self._add_network("spatial-post-filter", remove="noise")

    def refinement(self) -> None:
        """The first post-filter gains after a blind separation, and the spatial one after gss too."""
        config, asked = self.config, self.asked
        if is_guided(config) and config.denoise is None and not self.facts.separate_tracks:
            self._set("denoise", "What no talker holds is kept apart as noise (--denoise).", denoise=True)
        if asked.named_algorithm or any(
            stage.trained or stage in asked.postprocess for stage in config.postprocess
        ):
            return
        # With three or more channels, WPE alone serves a lone talker better.
        reverberant = config.dereverb and not (self.lone and self.channels > 2)
        on_array = not (config.close_mics or config.dereverb)
        if reverberant:
            self._add_network("post-filter", remove="reverberation")
        elif self._is_blind and not self.lone and config.count != 1:
            self._add_network("spatial-post-filter" if on_array else "post-filter")
        elif on_array and is_guided(config) and self.config.denoise:
            noisy = self.lone or self.facts.snr_db < _INTRUSIVE_NOISE_DB
            if noisy or self.facts.motion > _MOVING:
                self._add_network("spatial-post-filter", remove="noise", rounds=2 if noisy else 1)

    def _add_network(self, name: str, remove: str = "crosstalk", **settings: int) -> None:
        stage = Postprocessor.named(name)(remove=remove, **settings)
        text = f"A trained network removes what is left of the {remove} ({name})."
        self._set("post-filter", text, postprocess=(*self.config.postprocess, stage))

    @property
    def _is_blind(self) -> bool:
        return self.config.named_algorithm is None or self.config.named_algorithm.blind

    @property
    def _may_have_spare_outputs(self) -> bool:
        config = self.config
        taken = any(stage.drops_outputs for stage in config.postprocess)
        return self._is_blind and not (
            taken or config.close_mics or config.output.state or config.needs_references
        )

    def _guided(self) -> Algorithm | None:
        """gss with the user's adjustments, or None if they are meant for another algorithm."""
        try:
            return parse(Algorithm, {"name": "gss"} | plain_data(self.asked.algorithm), "algorithm")
        except ConfigError:
            return None

    def _pass_through(self, text: str) -> None:
        self._set("passthrough", text, algorithm=Algorithm.named("passthrough")(), ensemble=())

    def _set(self, code: str, text: str, **settings: Any) -> None:
        self.messages.append(note(code, text))
        self.config = replace(self.config, **settings)
