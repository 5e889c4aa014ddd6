"""The one place where a recording is measured."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bss_cli.analysis.channels import Verdict, health_warnings, verdict_on
from bss_cli.analysis.clocks import Clocks
from bss_cli.analysis.dryness import dryness
from bss_cli.analysis.intact import Intact
from bss_cli.analysis.motion import motion
from bss_cli.analysis.noise import rumble_db, snr_db
from bss_cli.analysis.proximity import has_close_mics, isolated, leading_channels, own_microphones
from bss_cli.analysis.survey import Survey
from bss_cli.analysis.turn_taking import is_talk, solos, speaker_power, take_turns
from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization, Samples, Turn
from bss_cli.core.recording import Recording
from bss_cli.core.views import rows_of
from bss_cli.planning.facts import Facts, Header
from bss_cli.planning.inputs import chooses_inputs, is_guided, open_header, with_inputs_chosen
from bss_cli.planning.plan import make_plan
from bss_cli.planning.speakers import find_speakers

_MOST_CHANNELS = 8  # of an array. More take longer, and their covariances need more frames than there are.
_SECONDS_PER_CHANNEL = 2  # so a shorter recording gets fewer, but at least four


def gather(
    recording: Recording, config: Config, turns: Diarization | None = None, voices: Samples | None = None
) -> tuple[Recording, Facts]:
    """The recording as its preprocessors open it, and the facts about it. The rest is the user's."""
    make_plan(config, Header.of(open_header(recording, config), turns))  # refuses before any audio is read
    analysis, facts = _Analysis(recording, config), Facts()
    if chooses_inputs(config, turns_given=turns is not None):
        analysis, facts = _inputs(analysis, config, turns_given=turns is not None)
    config, _ = with_inputs_chosen(config, facts, turns_given=turns is not None)
    recording = analysis.recording if config.preprocessors[0].selects_channels else recording
    for stage in config.preprocessors:
        recording = stage.open(recording)
    analysis = analysis.of(recording, config)

    survey, verdict, numbers = analysis.survey, analysis.verdict, recording.input_channels
    rows = [row for row in range(recording.channels) if row not in verdict.redundant]
    given = Header.of(recording, turns).turns
    diarization, talkers, remarks = find_speakers(survey, rows, analysis.reference, config, given, voices)
    scan, outages = survey.scan.finished(), survey.to_fill(rows)
    messages = [*recording.messages, *health_warnings(verdict, scan, survey.outages)]
    if len(verdict.raw) > 1 and not any(stage.synchronises for stage in config.preprocessors):
        every = len(verdict.raw) == recording.channels
        messages += (analysis.clocks if every else Clocks(rows_of(survey.source, verdict.raw))).warnings()
    facts = replace(
        facts,
        redundant={numbers[row]: fault for row, fault in verdict.redundant.items()},
        outages=outages,
        damaged=bool(outages) or any(scan.clipped),
        silent_samples=scan.silent_samples,
        diarization=diarization,
        talkers=talkers,
        messages=(*messages, *remarks),
    )
    if not rows or (diarization and not diarization.speakers):
        return recording, facts
    intact = Intact.among(survey, rows, outages)
    if config.auto or config.denoise:
        talk = diarization is not None and is_talk(diarization, recording.samples / recording.rate)
        microphone = intact.sample.signals[intact.place_of(analysis.reference)]
        facts = replace(facts, snr_db=snr_db(microphone, recording.rate, talk=talk))
        facts = replace(facts, rumble_db=rumble_db(microphone, recording.rate))
    if diarization and len(rows) > 1 and (config.auto or config.rttm or is_guided(config)):
        facts = replace(facts, motion=motion(diarization, intact, list(range(intact.channels))))
    asked = any(stage.chooses_microphones for stage in config.postprocessors)
    if len(rows) > 1 and (config.auto or asked):
        facts = _with_proximity(facts, Intact.among(survey, rows, ()), asked=asked)
    return recording, facts


class _Analysis:
    """The measurements that are wanted both before and after the preprocessors open a recording."""

    def __init__(self, recording: Recording, config: Config) -> None:
        self.recording, self.survey = recording, Survey.of(recording)
        self.clocks = Clocks(self.survey.source)
        microphone = Header.of(recording).reference(config.reference_microphone)
        self.reference = recording.input_channels.index(microphone)

    def of(self, recording: Recording, config: Config) -> "_Analysis":
        return self if recording is self.recording else _Analysis(recording, config)

    @cached_property
    def verdict(self) -> Verdict:
        sample = replace(self.survey.marked_sample, reference=self.reference)
        may_clip = sample.samples != self.survey.samples or any(self.survey.scan.clipped)
        return verdict_on(sample, may_clip=may_clip)


def _inputs(whole: _Analysis, config: Config, *, turns_given: bool) -> tuple[_Analysis, Facts]:
    """The usable channels and, for `--auto`, whether those are in step. The analysis is of those in use."""

    def selected(analysis: _Analysis, config: Config) -> _Analysis:
        stage = next((each for each in config.preprocessors if each.selects_channels), None)
        return analysis.of(stage.open(analysis.recording), config) if stage else analysis

    analysis = selected(whole, config)
    recording, usable = analysis.recording, list[int]()
    channels, mixed_rates = (
        recording.input_channels,
        any(each.rate != recording.rate for each in recording.recorders),
    )
    for part in recording.recorders if mixed_rates else (recording,):
        usable += [channels[row] for row in analysis.of(part, config).verdict.raw]
        channels = channels[part.channels :]
    unusable = tuple(channel for channel in recording.input_channels if channel not in usable)
    facts = Facts(usable=tuple(usable), unusable=unusable)
    if config.auto and len(usable) > _MOST_CHANNELS and not (mixed_rates or config.close_mics):
        facts = replace(facts, sufficient=_sufficient(analysis, config.count or 0))
    analysis = selected(analysis, with_inputs_chosen(config, facts, turns_given=turns_given)[0])
    if config.auto and config.sync is None and analysis.recording.channels > 1:
        # Without --sync, files of unequal rates would be refused, and those of unequal lengths cut.
        uneven = len({(each.rate, each.samples) for each in whole.recording.recorders}) > 1
        facts = replace(facts, out_of_step=uneven or analysis.clocks.out_of_step())
    return analysis, facts


def _sufficient(analysis: _Analysis, talkers: int) -> tuple[int, ...]:
    """Channels from all over an array, with the reference microphone. None if some are talkers' own."""
    survey = analysis.survey
    intact = Intact.among(survey, analysis.verdict.raw, survey.outages)
    signals, rate, first = intact.sample.signals, survey.rate, intact.place_of(analysis.reference)
    if leading_channels(signals, rate) > 1 or has_close_mics(signals, rate):
        return ()
    count = max(min(survey.samples // (_SECONDS_PER_CHANNEL * rate), _MOST_CHANNELS), 4, talkers)
    rows = (first + np.arange(count) * intact.channels // count) % intact.channels
    return tuple(sorted({intact.input_channels[row] for row in rows}))


def _with_proximity(facts: Facts, survey: Survey, *, asked: bool) -> Facts:
    signals, rate, diarization, power = survey.sample.signals, survey.rate, facts.diarization, None
    in_turns = diarization is not None and take_turns(diarization)
    if diarization and (in_turns or all(solos(diarization, rate, survey.samples, 2))):
        # The outages count as one more speaker, so that no solo in which levels are compared holds any.
        gaps = (
            Turn(each.start / rate, each.stop / rate, len(diarization.speakers)) for each in facts.outages
        )
        busy = Diarization((*diarization.speakers, "outages"), (*diarization.turns, *gaps))
        turns, count = busy if facts.outages else diarization, len(diarization.speakers)
        power = speaker_power(turns, survey)[:count]
        in_turns &= not facts.outages or all(solos(busy, rate, survey.samples, 2)[:-1])
        # Automatic gain evens the levels out, but each speaker is still driest at their own microphone.
        levelled = asked and 1 < count <= survey.channels and not has_close_mics(signals, rate, power)
        own = own_microphones(dryness(turns, survey)[:count] if levelled else power)
        facts = replace(
            facts, own_microphones=tuple(survey.input_channels[n] for n in own), levelled=levelled
        )
    return replace(
        facts,
        separate_tracks=bool(isolated(signals, rate).all()),
        close_mics=has_close_mics(signals, rate, power if in_turns else None),
    )
