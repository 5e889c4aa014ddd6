"""Baselines, as people and spreadsheets save them."""

import csv
import io
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bss_cli.core.errors import ConfigError
from bss_cli.workflows.benchmark.baseline import Baseline, Key

CLEAN = """dataset,clip,config,vary.loading,vary.veto,sdr,sdri
rooms,a_mix,music,1e-06,true,9.000,12.345
rooms,b_mix,music,0.5,false,1.000,-2.500
rooms,failed_mix,music,0.5,false,,
"""
A = {"dataset": "rooms", "clip": "a_mix", "config": "music", "vary.loading": "1e-06", "vary.veto": "true"}
B = A | {"clip": "b_mix", "vary.loading": "0.5", "vary.veto": "false"}
HEADER, _, BODY = CLEAN.partition("\n")
SAVED = {
    "clean": CLEAN,
    "german": f"{HEADER.replace(',', ';')}\r\n{BODY.replace(',', ';').replace('.', ',')}".encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("-2", "\u22122").encode("utf-16"),
    "another header case": f"{HEADER.upper()}\n{BODY}",
    "values as a spreadsheet spells them": CLEAN.replace("true", "TRUE").replace("1e-06", "1.00E-06"),
    "title and empty rows": f"Last week,,\n\n{CLEAN},,,\n",
    "quoted decimal commas": CLEAN.replace("12.345", '"12,345"'),
}
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)


def baseline(content):
    Path("old.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Baseline.read(Path("old.csv"))


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_means_the_same(form):
    assert baseline(SAVED[form]).scores == {Key.of(A): 12.345, Key.of(B): -2.5}


@pytest.mark.parametrize("score", ["", "#VALUE!", "nan", "12.3 dB", "12345", "1.2.3", "12,345"])
def test_a_score_that_cannot_be_read_is_refused(score):
    with pytest.raises(ConfigError, match=r"old\.csv, line 2: "):
        baseline(CLEAN.replace("12.345", score))


def test_a_clip_that_has_lost_its_score_fell():
    results = [A | {"status": "ok", "sdri": None}, B | {"status": "ok", "sdri": -2.9}]
    [line] = baseline(CLEAN).fallen(results, 0.5)
    assert line.startswith("rooms/a_mix, music loading=1e-06 veto=true: it has no score")


def test_a_worse_count_or_diarization_falls_at_the_same_sdr():
    old = baseline("dataset;clip;config;sdri;count_right;der\nd;a;c;9;1;0,10\nd;b;c;9;0;0,30\nd;e;c;9;;\n")
    same = {"dataset": "d", "config": "c", "status": "ok", "sdri": 9.0}
    results = [same | {"clip": clip, "count_right": 0, "der": 0.2} for clip in "abe"]
    assert old.fallen(results, 0.5) == [
        "d/a, c: count_right went from 1.00 to 0.00.",
        "d/a, c: der went from 0.10 to 0.20.",
    ]


@reusing_the_folder
@given(
    st.dictionaries(st.text('aé会 ,;"|1').map("x{}_mix".format), st.integers(-99_999, 99_999), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([str.lower, str.title, str.upper]),
)
def test_any_scores_are_read_back_in_any_dialect(scores, delimiter, point, encoding, case):
    text = io.StringIO()
    lines = ((f"{score / 1000:.3f}".replace(".", point), clip, "d", "c") for clip, score in scores.items())
    csv.writer(text, delimiter=delimiter).writerows(
        [map(case, ("sdri", "clip", "dataset", "config")), *lines]
    )
    read = baseline(text.getvalue().encode(encoding)).scores
    assert read == {Key("d", clip, "c"): score / 1000 for clip, score in scores.items()}


@reusing_the_folder
@given(st.binary() | st.text('a1,;.\n\r"\0 ').map(str.encode))
def test_whatever_follows_is_refused_or_costs_no_score(rest):
    with suppress(ConfigError):
        assert {Key.of(A), Key.of(B)} <= baseline(CLEAN.encode() + rest).scores.keys()
