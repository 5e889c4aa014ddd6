"""The rules of the plan, as a table. No audio is needed: `make_plan` reads only a header and facts."""

from dataclasses import replace

import pytest

from bss_cli import InputError
from bss_cli.config.build import build_config, config_data
from bss_cli.core.messages import warning
from bss_cli.planning.facts import Facts, Header
from bss_cli.planning.plan import make_plan
from bss_cli.results.chain import chain
from tests.conversations import diarization

RATE = 16_000
TURNS, AT_ONCE = diarization(), diarization(((0, 10, 0), (0.5, 9, 1)))
ALONE, NOBODY = diarization(((0, 10, 0),)), diarization().reordered([])
BLIND, SPARE = "fdica(10) > ilrma(15) > fca(3)", "fdica(10) > ilrma(15)"
BY_MUSIC = "[music-cs: direction and activity]"


def plan(settings=None, channels=4, seconds=12, **facts):
    header = Header(RATE, tuple(range(channels)), seconds * RATE)
    return make_plan(build_config({"auto": True} | (settings or {})), header, Facts(**facts))


# fmt: off
RULES = {
    "turns guide": ({}, {"diarization": TURNS}, "gss(4) > denoise", "count guided denoise"),
    "talkers who move": (
        {}, {"diarization": TURNS, "motion": 0.2}, "gss(4) > spatial-post-filter > denoise",
        "count guided motion denoise post-filter"),
    "talkers who move, with lavaliers": (
        {}, {"diarization": TURNS, "motion": 0.2, "close_mics": True}, "gss(4) > close-mics > denoise",
        "count close-mics guided motion denoise"),
    "a fixed beamformer": (
        {"algorithm": {"name": "gss", "output": "mvdr"}}, {"diarization": TURNS, "motion": 0.2},
        "gss(4) > denoise", "count denoise"),
    "automatic gain": (
        {"close_mics": True}, {"diarization": TURNS, "levelled": True}, "gss(4) > close-mics > denoise",
        "count guided levelled denoise"),
    "rumble": (
        {}, {"diarization": AT_ONCE, "rumble_db": 6}, f"{BLIND} > spatial-post-filter > denoise",
        "count denoise blind post-filter"),
    "no denoising on request": ({"denoise": False}, {"diarization": TURNS}, "gss(4)", "count guided"),
    "talk at once": (
        {}, {"diarization": AT_ONCE}, f"{BLIND} > spatial-post-filter", "count blind post-filter"),
    "walkers": (
        {}, {"diarization": replace(TURNS, walkers=True)}, f"{BLIND} > spatial-post-filter",
        "count blind post-filter"),
    "an aligner rules out gss": (
        {"aligner": "sawada"}, {"diarization": TURNS}, f"{BLIND} > spatial-post-filter",
        "count blind-by-request post-filter"),
    "a named algorithm": ({"algorithm": "fdica"}, {"diarization": TURNS}, "fdica(30)", "count"),
    "audible noise": (
        {}, {"diarization": AT_ONCE, "snr_db": 20}, f"{BLIND} > spatial-post-filter > denoise",
        "count denoise blind post-filter"),
    "loud noise": (
        {}, {"diarization": AT_ONCE, "snr_db": 8},
        f"fdica(15) > ilrma(20) {BY_MUSIC} > drop-spare > spatial-post-filter > denoise",
        "count denoise blind spare-outputs spare-aligner post-filter"),
    "a lone talker": (
        {}, {"diarization": ALONE, "talkers": 1, "snr_db": 20}, "passthrough(0)", "count passthrough"),
    "a lone talker in noise": (
        {}, {"diarization": ALONE, "talkers": 1, "snr_db": 12}, "gss(4) > spatial-post-filter > denoise",
        "count denoise guided post-filter"),
    "turns in noise": (
        {}, {"diarization": TURNS, "snr_db": 15}, "gss(4) > spatial-post-filter > denoise",
        "count denoise guided post-filter"),
    "a lone talker in loud noise": (
        {}, {"diarization": ALONE, "talkers": 1, "snr_db": 5},
        f"{SPARE} {BY_MUSIC} > drop-spare > spatial-post-filter > denoise",
        "count denoise spare-outputs spare-aligner post-filter"),
    "a lone talker who moves in loud noise": (
        {}, {"diarization": ALONE, "talkers": 1, "snr_db": 5, "motion": 0.2},
        "gss(4) > spatial-post-filter > denoise", "count denoise guided motion post-filter"),
    "a lone talker among other sounds in loud noise": (
        {}, {"diarization": replace(ALONE, other_sounds=0.1), "talkers": 1, "snr_db": 5},
        f"{SPARE} {BY_MUSIC} > drop-spare > spatial-post-filter > denoise",
        "count denoise spare-outputs spare-aligner post-filter"),
    "a lone talker with spare outputs on request": (
        {"auto": False, "sources": 1, "postprocess": ["drop-spare"]}, {"talkers": 1},
        f"{SPARE} > drop-spare", ""),
    "one of several": (
        {"sources": 1}, {"diarization": ALONE, "talkers": 3}, f"{SPARE} > keep-loudest", "loudest"),
    "lavaliers": (
        {}, {"diarization": TURNS, "close_mics": True}, "gss(4) > close-mics > denoise",
        "count close-mics guided denoise"),
    "separate tracks": (
        {}, {"diarization": TURNS, "separate_tracks": True, "channels": 3}, "passthrough(0) > close-mics",
        "count close-mics passthrough"),
    "filters": ({"output": {"filters": True}}, {"diarization": TURNS, "snr_db": 8}, SPARE, "count"),
    "out of step": (
        {}, {"diarization": TURNS, "out_of_step": True}, "sync > gss(4) > denoise", "count guided denoise"),
    "a dead channel": (
        {}, {"diarization": TURNS, "usable": (0, 1, 2, 3), "unusable": (4,)},
        "select-channels > gss(4) > denoise", "channels-left-out count guided denoise"),
    "nobody": ({}, {"diarization": NOBODY}, "", "nobody"),
}
# fmt: on


@pytest.mark.parametrize("rule", RULES)
def test_each_choice_is_made_and_told(rule):
    settings, facts, stages, codes = RULES[rule]
    made = plan(settings, **facts)
    assert (chain(made), [message.code for message in made.messages]) == (stages, codes.split())


@pytest.mark.parametrize("seconds", [12, 600])
@pytest.mark.parametrize("rule", RULES)
def test_the_settings_of_a_plan_give_that_plan_again(rule, seconds):
    settings, facts, *_ = RULES[rule]
    first = plan(settings, seconds=seconds, **facts)
    again = plan(config_data(first.settings), seconds=seconds, **facts)
    for name in ("settings", "stft", "aligners", "postprocessors", "cutting", "outputs"):
        assert getattr(again, name) == getattr(first, name), name


@pytest.mark.parametrize(
    ("settings", "facts", "runner"),
    [
        ({}, {"diarization": TURNS}, "guided"),
        ({}, {"diarization": AT_ONCE}, "anchored"),
        ({"auto": False, "pieces": {"follow": True}}, {}, "following"),
        ({"auto": False, "output": {"state": True}}, {}, "whole"),
    ],
)
def test_a_long_recording_gets_the_runner_of_its_method(settings, facts, runner):
    assert plan(settings, seconds=200, **facts).cutting.runner == runner


def test_talkers_who_move_get_shorter_frames():
    still, moving = (plan(seconds=60, diarization=TURNS, motion=motion) for motion in (0, 0.2))
    assert (still.stft.fft_size / RATE, moving.stft.fft_size / RATE) == (0.768, 0.384)


def test_speakers_take_the_order_of_their_microphones_which_need_share_no_sound():
    unrelated = warning("no-shared-sound", "")
    made = plan(diarization=TURNS, close_mics=True, own_microphones=(3, 0, 1), messages=(unrelated,))
    assert made.own_microphones == (0, 1, 3)
    assert [turn.speaker for turn in made.diarization.turns[:3]] == [2, 0, 1]
    assert unrelated not in made.messages


def test_a_redundant_channel_is_left_out_once_for_every_piece():
    made = plan({"auto": False}, seconds=200, redundant={0: "is silent"}, damaged=False)
    assert (made.channels, made.reference, made.outputs) == ((1, 2, 3), 1, 3)
    assert not any(stage.repairs for stage in made.preprocessors)
    with pytest.raises(InputError, match="no spatial information"):
        plan({"auto": False}, channels=2, redundant={1: "repeats channel 1"})


@pytest.mark.parametrize(("confidence", "level"), [(0.1, "warning"), (0.9, "note")])
def test_a_doubt_that_nobody_speaks_is_a_warning(confidence, level):
    assert [each.level for each in plan(diarization=replace(NOBODY, confidence=confidence)).messages] == [
        level
    ]
