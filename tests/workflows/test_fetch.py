"""`bss fetch-sisec`, against a server on this machine. Nothing here may reach SiSEC's."""

import io
import re
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from tests.clips import images, write_scene
from tests.command import rows
from tests.in_process import bss

MANUAL = Path(__file__).parents[2] / "docs/benchmarks.md"
CLIP = "dev1_female3_liverec_130ms_1m"


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        for name, content in files.items():
            file.writestr(name, content)
    return archive.getvalue()


@pytest.fixture(scope="module")
def audio(tmp_path_factory):
    folder = write_scene(tmp_path_factory.mktemp("dev1"), CLIP, images(2)).parent
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def server(audio, monkeypatch):
    """Serves /dev1.zip, which stands in for the default address, and spoilt forms of it."""
    whole = zipped(
        audio | {"dev1_female3_src_1.wav": b"", "dev1_female3_inst_matrix.mat": b"", "readme.txt": b""}
    )
    served = {
        "/dev1.zip": whole,
        "/cut.zip": whole,
        "/page.zip": b"<html>We have moved.</html>",
        "/flipped.zip": whole[:1000] + bytes(100) + whole[1100:],
        "/other.zip": zipped({"notes.txt": b""}),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path not in served:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(served[self.path])))
            self.end_headers()
            return self.wfile.write(served[self.path][: 5000 if self.path == "/cut.zip" else None])

        def log_request(self, *_):
            self.server.requests += 1

    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        local.requests, local.address = 0, f"http://127.0.0.1:{local.server_port}"
        monkeypatch.setattr("bss_cli.workflows.fetch.ADDRESS", f"{local.address}/dev1.zip")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("BSS_DATA", str(Path("data").resolve()))
        threading.Thread(target=local.serve_forever, args=(0.01,), daemon=True).start()
        yield local
        local.shutdown()


def test_dev1_is_fetched_once(server, audio):
    for _ in range(2):
        assert "holds 1 clips" in bss("fetch-sisec").stderr
    assert server.requests == 1
    found = {path.name: path.read_bytes() for path in Path("data").rglob("*") if path.is_file()}
    assert found == audio | {"readme.txt": b""}


def test_the_workflow_in_the_manual_passes_against_a_baseline_of_its_own(server):
    (workflow,) = re.findall(r"```yaml\n(# \.github.*?)```", MANUAL.read_text(), re.DOTALL)
    commands = [step.get("run", "").split() for step in yaml.safe_load(workflow)["jobs"]["gate"]["steps"]]
    fetch, gate = (words[1:] for words in commands if words[:1] == ["bss"])
    quick = ("--set", "configs={default: fast}", "--no-plots")
    bss(*fetch)
    bss("benchmark", "sisec", *quick)
    baseline = Path("benchmark/clips.csv").rename("sisec-baseline.csv")
    assert [row["clip"] for row in rows(baseline)] == [f"{CLIP}_mix"]
    assert "No clip fell" in bss(*gate, *quick, "--fresh").stderr


def test_a_copy_on_disk_is_laid_out_flat_whatever_its_folders(server, audio):
    Path("copy.zip").write_bytes(zipped({f"../dev1/{name}": content for name, content in audio.items()}))
    assert "Set BSS_DATA to" in bss("fetch-sisec", "--from", "copy.zip", "-o", "mine").stderr
    assert {path.parent for path in Path().rglob("*.wav")} == {Path("mine/clips/dev1")}
    assert server.requests == 0


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gone", "404"),
        ("cut", "cut short"),
        ("page", "cannot be unpacked"),
        ("flipped", "cannot be unpacked"),
        ("other", "holds no X_mix.wav"),
    ],
)
def test_a_failed_download_says_why_and_leaves_nothing(server, name, words):
    assert words in bss("fetch-sisec", "--from", f"{server.address}/{name}.zip", expect=1).stderr
    assert not list(Path("data/clips").iterdir())


def test_files_in_the_way_are_left_alone(server):
    Path("data/clips/dev1").mkdir(parents=True)
    Path("data/clips/dev1/notes.txt").write_text("mine")
    assert "Move it" in bss("fetch-sisec", expect=1).stderr
    assert Path("data/clips/dev1/notes.txt").read_text() == "mine"
