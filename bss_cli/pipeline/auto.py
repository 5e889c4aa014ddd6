"""The choices that depend on what a recording holds: all of those of `--auto`, and a few of any run.

Each fills in only what the config leaves open. docs/conversations.md lists them.
"""

from typing import Any

from msgspec.structs import replace

from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import parse
from bss_cli.pipeline.conditions import LOUD_NOISE, Conditions
from bss_cli.pipeline.turns import take_turns
from bss_cli.postprocess.drop_spare import DropSpare
from bss_cli.postprocess.keep_loudest import KeepLoudest
from bss_cli.separators import Algorithm
from bss_cli.separators.passthrough import Passthrough

# The level over the noise floor, in dB.
# With no other talker to be rid of, noise must be louder before its removal is sure to outweigh the harm.
_AUDIBLE_NOISE, _AUDIBLE_NOISE_ALONE = 27, 15
_LOUD_NOISE_ALONE = 9.5


def with_method_chosen(
    config: Config, conditions: Conditions, talkers: int | None
) -> tuple[Config, list[str]]:
    """`config` has its count. If that is 1, `talkers` may say how many the recording really holds."""
    choices = _Choices(config, conditions, lone=talkers == 1)
    free = not needs_demixing(config)
    if config.auto and free:
        choices.close_mics()
        choices.denoise()
    if free and not isinstance(config.algorithm, Algorithm):
        if talkers == 1:
            choices.for_lone_talker()
        elif talkers and not config.rttm:
            choices.loudest_of(talkers)
        else:
            choices.algorithm()
    choices.spare_outputs()
    if config.auto and free:
        choices.refinement()
    return replace(choices.config, auto=False), choices.notes


def needs_demixing(config: Config) -> bool:
    """Whether the outputs must be those of demixing filters, so that no choice may change them."""
    return config.output.filters or config.synthesis != "stft" or config.scale != "reference"


class _Choices:
    """`asked` is the user's config. `config` gathers the choices, and `notes` tells of them."""

    def __init__(self, asked: Config, conditions: Conditions, *, lone: bool) -> None:
        self.asked = self.config = asked
        self.notes: list[str] = []
        self.conditions, self.lone = conditions, lone
        self.channels = conditions.recording.channels
        self.turns = conditions.diarization is not None and take_turns(conditions.diarization)

    def close_mics(self) -> None:
        if self.asked.close_mics is not None or self.asked.count == 1:
            return
        if self.conditions.separate_tracks or self.conditions.close_mics(take_turns=self.turns):
            self._set(
                "Each talker is written as their own microphone hears them (--close-mics).", close_mics=True
            )

    def denoise(self) -> None:
        if self.asked.denoise is not None or (not self.lone and self.conditions.separate_tracks):
            return
        if (snr := self.conditions.snr) < (_AUDIBLE_NOISE_ALONE if self.lone else _AUDIBLE_NOISE):
            self._set(f"Steady noise, {snr:.0f} dB down, is kept apart (--denoise).", denoise=True)

    def for_lone_talker(self) -> None:
        """Extraction takes away the talker's own reverberation, which only loud noise makes up for."""
        if self.channels == 1:
            return self._pass_through()
        if self.config.denoise:
            if self.conditions.snr < _LOUD_NOISE_ALONE:
                return None
            if self.conditions.diarization and (guided := self._guided()):
                return self._set(algorithm=guided)
        cleaned = self.config.denoise or self.config.dereverb
        result = "it is only cleaned" if cleaned else "the output is the microphone itself"
        return self._pass_through(f"There is no second talker to remove, so {result}.")

    def loudest_of(self, talkers: int) -> None:
        if self._may_have_spare_outputs:
            stages = (KeepLoudest(spare=talkers - 1), *self.config.postprocess)
            self._set(f"{talkers} talkers were found, and the loudest is kept.", postprocess=stages)

    def algorithm(self) -> None:
        config = self.config
        if config.close_mics and config.count == self.channels and self.conditions.separate_tracks:
            self._pass_through("The tracks are separate already, so nothing was separated.")
        elif (config.auto or config.rttm) and config.aligner == Config().aligner:
            if not self.turns:
                self._set("The talkers mostly speak at once, so they are separated without their turns.")
            elif guided := self._guided():
                self._set(
                    "The talkers take turns, and those guide the separation (-a gss).", algorithm=guided
                )

    def spare_outputs(self) -> None:
        """An algorithm that models only the talkers shares loud noise out among them."""
        config = self.config
        room = config.denoise and (config.count or self.channels) < self.channels
        if room and self._may_have_spare_outputs and self.conditions.snr < LOUD_NOISE:
            self._set(postprocess=(DropSpare(), *config.postprocess))

    def refinement(self) -> None:
        """The post-filter gains after a blind separation, but not after gss."""
        from bss_cli.postprocess.post_filter import PostFilter

        config, asked = self.config, self.asked
        guided = getattr(config.algorithm, "guided", False)
        if guided and asked.denoise is None and not self.conditions.separate_tracks:
            self._set(denoise=True)  # what the noise class takes would otherwise be lost
        if isinstance(asked.algorithm, Algorithm) or asked.postprocess:
            return
        # With three or more channels, WPE alone serves a lone talker better.
        if config.dereverb and not (self.lone and self.channels > 2):
            self._set(postprocess=(*config.postprocess, PostFilter(remove="reverberation")))
        elif not (self.lone or guided or isinstance(config.algorithm, Passthrough)):
            self._set(postprocess=(*config.postprocess, PostFilter()))

    @property
    def _may_have_spare_outputs(self) -> bool:
        config = self.config
        return (
            getattr(config.algorithm, "blind", True)
            and not (config.close_mics or config.output.state or config.needs_references)
            and not any(isinstance(stage, DropSpare) for stage in config.postprocess)
        )

    def _guided(self) -> Algorithm | None:
        """gss with the user's adjustments, or None if they are meant for another algorithm."""
        assert isinstance(self.asked.algorithm, dict)
        try:
            return parse(Algorithm, {"name": "gss"} | self.asked.algorithm, "algorithm")
        except ConfigError:
            return None

    def _pass_through(self, *notes: str) -> None:
        self._set(*notes, algorithm=Passthrough(), ensemble=())

    def _set(self, *notes: str, **settings: Any) -> None:
        self.notes += notes
        self.config = replace(self.config, **settings)
