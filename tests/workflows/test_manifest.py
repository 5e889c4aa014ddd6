"""CSV manifests, as people and spreadsheets save them."""

import csv
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError
from bss_cli.io.configs import load_config
from bss_cli.io.manifest import read_manifest
from bss_cli.workflows.jobs import plan_jobs
from tests.clips import QUICK, mixture, results, scores, sources_in, write
from tests.command import rows
from tests.in_process import bss

OUT = Path("separated")
CLEAN = "mixture,references,aligner.loading,iterations\ncafé 1.wav,x.wav|y.wav,0.5,20\nb.wav,,,\n"
MEANT = [
    ("café 1.wav", ["x.wav|y.wav"], {"aligner.loading": "0.5", "algorithm.iterations": "20"}),
    ("b.wav", [], {}),
]
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


def entries_of(content):
    Path("list.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    entries, _ = read_manifest(Path("list.csv"), Config.__struct_fields__)
    return [(entry.mixture, entry.references, entry.settings) for entry in entries]


SAVED = {
    "clean": CLEAN,
    "excel": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "german": "sep=;\n" + CLEAN.replace(",", ";").replace("0.5", "0,5"),
    "title and empty rows": "My mixtures,,,\n,,,\n" + CLEAN + ",,,\n\n",
    "spaces and capitals": CLEAN.replace(",", " , ").replace("mixture", "Mixture"),
    "spare columns": CLEAN.replace("\n", ",,\n"),
    "two files joined": CLEAN.replace("b.wav", CLEAN.splitlines()[0] + "\nb.wav"),
    "integers as floats": CLEAN.replace("20", "20.0"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_means_the_same(form):
    assert entries_of(SAVED[form]) == MEANT


@pytest.mark.parametrize(
    ("system", "name", "code_page"), [("cp932", "会議", "cp932"), ("UTF-8", "café", "cp1252")]
)
def test_a_legacy_code_page_is_the_systems_or_else_western(system, name, code_page, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: system)
    Path("list.csv").write_text(f"mixture\n{name}.wav\n", code_page)
    [entry], [warning] = read_manifest(Path("list.csv"), ())
    assert entry.mixture == f"{name}.wav"
    assert f"was read as {code_page}" in warning


def test_the_settings_of_a_recording_are_columns():
    write(Path("in/take.wav"), mixture(1))
    Path("in/list.csv").write_text(
        "Mixture;Auto;RTTM;Channels;Start;End;Sync;Close mics;denoise;dereverb;segments;hop;sources\n"
        "take.wav;TRUE;labels\\take.rttm;1,2;0,5;12,345;yes;1;TRUE;no;true;256;\n"
        "take.wav;;;2-5,7;;;;;;;;;auto\n"
    )
    (first, second), warnings = plan_jobs(["in/list.csv"], OUT, None, {})
    flags = {"auto": True, "rttm": str(Path("in/labels/take.rttm")), "channels": "1,2", "start": 0.5}
    flags |= {"end": 12.345, "sync": True, "close_mics": True, "denoise": True, "dereverb": False}
    assert first.config == load_config(None, flags | {"output.segments": True, "stft.hop": 256})
    assert (second.config.channels, second.config.sources, warnings) == ("2-5,7", "auto", [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a.wav,2\n", "no column is called 'mixture'"),
        ("mixture\n", "lists no inputs"),
        ("mixture,alginer\na.wav,none\n", "Did you mean 'aligner'"),
        ("mixture,seed,Seed\na.wav,1,2\n", "given twice"),
        ("mixture,seed\na.wav,1\n,2\n", "line 3: the mixture is missing"),
        ("mixture,seed\na,b.wav,1\n", "line 2: there are more cells than columns"),
        ('mixture,seed\n"a.wav,1\nb.wav,2\n', "line 2: a quote is opened"),
        ("mixture;fft_size\na.wav;4.096\n", "thousands"),
        ("mixture,aligner\na.wav,none\na.wav,musik-cs\n", "line 3"),
        ("PK\3\4", "workbook"),
    ],
)
def test_a_faulty_manifest_is_refused_before_any_work(content, message):
    Path("list.csv").write_text(content)
    assert message in bss("separate", "list.csv", expect=2).stderr
    assert not OUT.exists()


def test_rows_bring_their_own_references_names_and_settings(clip):
    write(Path("in/take, 1.wav"), mixture())
    Path("in/list.csv").write_text(
        "mixture,reference 1,reference 2,name,aligner,seed,notes\n"
        '"take, 1.wav",a_sim_1.wav,a_sim_2.wav,first,none,1,hello\n'
        '"take, 1.wav",a_sim_1.wav;a_sim_2.wav,,,oracle,2,\n'
        "..\\in\\a_mix.wav,,,,none,3,\n"
        "gone.wav,,,,,,\n"
    )
    flags = ("-a", "auxiva", "--iterations", 8, "--fft-size", 512, "--seed", 7)
    done = bss("separate", "in/list.csv", *flags, expect=1)
    assert "passed over: notes" in done.stderr
    assert "the command line sets seed" in done.stderr
    assert results(OUT) == ["a_mix", "first", "take, 1"]
    configs = [yaml.safe_load((OUT / name / "config.yaml").read_text()) for name in results(OUT)]
    assert [config["aligner"]["name"] for config in configs] == ["none", "none", "oracle"]
    assert {config["seed"] for config in configs} == {7}
    np.testing.assert_array_equal(scores(OUT / "first"), scores(OUT / "a_mix"))
    assert scores(OUT / "take, 1").mean() > scores(OUT / "first").mean()
    assert [Path(row["input"]).name for row in rows(OUT / "summary.csv") if row["status"] != "ok"] == [
        "gone.wav"
    ]


def test_a_row_can_name_its_config(clip):
    Path("in/own.yaml").write_text("seed: 3\nsources: 2")
    Path("in/list.csv").write_text("mixture,config,sources\na_mix.wav,own.yaml,1\n")
    bss("separate", "in/list.csv", *QUICK)
    config = yaml.safe_load((OUT / "a_mix/config.yaml").read_text())
    assert (config["seed"], config["sources"]) == (3, 1)


def test_rows_that_repeat_an_input_each_keep_a_folder(clip):
    Path("list.csv").write_text(f"mixture,sources\n{clip},1\n{clip},2\n")
    bss("separate", "list.csv", *QUICK)
    assert "2 of 2 results are up to date" in bss("separate", "list.csv", *QUICK, "--resume").stderr
    assert [len(sources_in(OUT / name)) for name in results(OUT)] == [1, 2]


_names = st.text(st.characters(categories=["L", "N", "P", "S"], exclude_characters="\ufffd") | st.just(" "))


@reusing_the_folder
@given(
    st.lists(st.tuples(_names.map(lambda name: f"x{name}.wav"), st.integers(0, 999)), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_is_read_back_in_any_dialect(table, delimiter, ending, quoting, encoding):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([("mixture", "seed"), *table])
    assert entries_of(text.getvalue().encode(encoding)) == [
        (name, [], {"seed": str(seed)}) for name, seed in table
    ]


@reusing_the_folder
@given(st.sampled_from([b"", CLEAN.encode()]), st.binary() | st.text('a1,;.\n\r"[]{}\0 ').map(str.encode))
def test_any_bytes_give_named_mixtures_or_a_plain_refusal(start, rest):
    with suppress(ConfigError):
        assert all(mixture for mixture, _, _ in entries_of(start + rest))
