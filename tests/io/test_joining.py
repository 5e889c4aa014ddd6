import numpy as np
import pytest

from bss_cli.core.errors import InputError
from bss_cli.io.audio import open_recording, write_audio


def written(folder, *shapes):
    paths = [folder / f"{number}.wav" for number in range(len(shapes))]
    for path, (rate, samples) in zip(paths, shapes, strict=True):
        write_audio(path, np.full(samples, 0.5), rate)
    return paths


def test_files_of_any_rate_are_joined_for_synchronising(tmp_path):
    paths = written(tmp_path, (16000, 900), (44100, 500))
    joined = open_recording(*paths, any_rate=True)
    assert (joined.rate, joined.samples, joined.channels, joined.warnings) == (16000, 900, 2, [])
    assert [(part.rate, part.read().shape) for part in joined.recorders] == [
        (16000, (1, 900)),
        (44100, (1, 500)),
    ]
    for refused in (joined.read, lambda: open_recording(*paths)):
        with pytest.raises(InputError, match=r"1\.wav: .*44100 Hz.*--sync"):
            refused()


def test_a_shorter_file_ends_in_silence_or_cuts_the_others(tmp_path):
    paths = written(tmp_path, (16000, 900), (16000, 500))
    assert list(open_recording(*paths, any_rate=True).read(400).sum(axis=1)) == [250, 50]
    assert list(open_recording(*paths, any_rate=True).read(600).sum(axis=1)) == [150, 0]
    assert open_recording(*paths).read().shape == (2, 500)
