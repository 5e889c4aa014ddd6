"""From a config and the facts to a plan. Nothing here reads audio, so the dry run shares all of it."""

from dataclasses import replace

from msgspec import structs

from bss_cli.analysis.turn_taking import take_turns
from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization
from bss_cli.core.messages import Message, note, warning
from bss_cli.pipeline.plan import Cutting, Plan
from bss_cli.planning.auto import with_method_chosen
from bss_cli.planning.facts import Facts, Header
from bss_cli.planning.inputs import diarizer_of, is_counted, is_guided, with_inputs_chosen
from bss_cli.planning.memory import check_fits, memory_needed
from bss_cli.planning.method import planned_method
from bss_cli.planning.pieces import cut, piece_seconds
from bss_cli.planning.refusals import check_channels, check_header
from bss_cli.separators import Algorithm

_LIKELY_SOURCES = 4  # to plan for before they have been counted
_PIECE_BYTES = 2**30  # above it, shorter pieces are tried


def make_plan(config: Config, header: Header, facts: Facts | None = None) -> Plan:
    """Without `facts` it makes no choice that needs them, and refuses what the header shows to be wrong."""
    check_header(config, header)
    if facts is None:
        separates = config.named_algorithm is None or config.named_algorithm.separates
        likely = min(len(header.channels), _LIKELY_SOURCES) if separates else 1
        count = len(header.turns.speakers) if header.turns else likely if is_counted(config) else config.count
        return _cut_to_fit(structs.replace(config, sources=count or None), header, 0)

    counted = is_counted(config) and not header.turns
    if counted and any(stage.wants_microphone_each for stage in config.postprocessors):
        facts = _one_at_each_microphone(facts)
    diarization = facts.diarization
    config, chosen = with_inputs_chosen(config, facts, turns_given=header.turns is not None)
    messages = [*facts.messages, *chosen]
    if diarization:
        config = structs.replace(config, sources=len(diarization.speakers) or config.sources)
        if not header.turns:
            config = structs.replace(config, diarize=True, diarizer=diarizer_of(config))
        messages += [*[_count_note(diarization)] * counted, *_doubts(diarization, config)]
        if not diarization.speakers:
            return _for_nobody(config, header, diarization, messages)

    check_channels(header, facts)
    kept = replace(header, channels=tuple(each for each in header.channels if each not in facts.redundant))
    messages += _left_out(facts, header.reference(config.reference_microphone), kept.channels[0])
    advises = config.sources is None
    config, chosen = with_method_chosen(config, facts, len(kept.channels))
    plan = _cut_to_fit(config, kept, facts.silent_samples)
    plan = replace(
        plan,
        preprocessors=tuple(stage for stage in plan.preprocessors if facts.damaged or not stage.repairs),
        diarization=diarization,
        outages=facts.outages,
        advises=advises,
        messages=(*messages, *chosen, *plan.messages),
    )
    return (
        _by_microphone(plan, facts, keep_names=header.turns is not None) if plan.chooses_microphones else plan
    )


def _cut_to_fit(config: Config, header: Header, silent: int) -> Plan:
    for seconds in piece_seconds(config):
        cutting, pieces = cut(config, header, seconds), structs.replace(config.pieces, seconds=seconds)
        own = config if cutting.runner == "whole" else structs.replace(config, pieces=pieces)
        plan = planned_method(own, header, cutting, silent)
        if memory_needed(plan, header.rate) <= _PIECE_BYTES:
            break
    check_fits(plan, header)
    return plan


def _for_nobody(config: Config, header: Header, diarization: Diarization, messages: list[Message]) -> Plan:
    return Plan(
        channels=header.channels,
        reference=header.reference(config.reference_microphone),
        outputs=0,
        preprocessors=(),
        stft=config.stft,
        algorithm=Algorithm.named("passthrough")(),
        aligners=(),
        postprocessors=(),
        cutting=Cutting("nobody", ((0, header.samples),)),
        images=config.output.images,
        diarization=diarization,
        messages=tuple(messages),
        settings=config,
    )


def _one_at_each_microphone(facts: Facts) -> Facts:
    """A jingle, or a host who is counted twice, must not take a track or a part of the host's speech."""
    own = facts.own_microphones
    shared = tuple(dict.fromkeys(own))
    if not facts.diarization or shared == own:
        return facts
    text = "Voices at one microphone share its track. If they are different people, give the count with -n."
    return replace(
        facts,
        diarization=facts.diarization.merged([shared.index(each) for each in own]),
        own_microphones=shared,
        messages=(*facts.messages, note("shared-microphone", text)),
    )


def _by_microphone(plan: Plan, facts: Facts, *, keep_names: bool) -> Plan:
    """Speakers are numbered in the order of their microphones, which need not share any sound."""
    plan = replace(plan, messages=tuple(each for each in plan.messages if each.code != "no-shared-sound"))
    if plan.diarization and (own := facts.own_microphones):
        order = sorted(range(len(own)), key=own.__getitem__)
        plan = replace(plan, diarization=plan.diarization.reordered(order, keep_names=keep_names))
    if not plan.algorithm.separates and plan.outputs > 1:
        return replace(plan, own_microphones=plan.channels)
    return (
        replace(plan, own_microphones=tuple(sorted(facts.own_microphones))) if plan.algorithm.guided else plan
    )


def _left_out(facts: Facts, reference: int, first: int) -> list[Message]:
    texts = [
        f"Channel {channel + 1} {fault}, and was left out." for channel, fault in facts.redundant.items()
    ]
    texts += [f"Channel {first + 1} is the reference microphone instead."] * (reference in facts.redundant)
    return [warning("redundant-channel", text) for text in texts]


def _count_note(diarization: Diarization) -> Message:
    count = len(diarization.speakers)
    sure = "" if diarization.confidence is None else f" (confidence {diarization.confidence:.2f})"
    if not count:
        text = f"No talker was found{sure}, so the microphone is written as noise. If one speaks, give -n."
        return (warning if diarization.doubtful else note)("nobody", text)
    found = f"{count} talker{'s were' if count > 1 else ' was'} found{sure}"
    if diarization.doubtful:
        text = (
            f"{found}, but that count is doubtful. Listen to the tracks, and if it is wrong, give it with -n."
        )
        return warning("doubtful-count", text)
    return note("count", f"{found}.")


def _doubts(diarization: Diarization, config: Config) -> list[Message]:
    """For speakers without a turn, and for turns that cannot guide the algorithm that was named."""
    heard = {turn.speaker for turn in diarization.turns}
    messages = [
        warning("no-turn", f"{name} has no turn in what was separated, so that output may hold no talker.")
        for speaker, name in enumerate(diarization.speakers)
        if speaker not in heard
    ]
    if is_guided(config) and heard and not take_turns(diarization):
        text = (
            "The talkers mostly speak at once, so their turns hardly tell them apart. "
            "Another algorithm than gss, such as ilrma, will do better."
        )
        messages.append(warning("turns-overlap", text))
    return messages
