"""Two of the bundled voices, who talk at once while they walk."""

from functools import cache

import numpy as np

from bss_cli.core.settings import parse
from bss_cli.demo import speech_files
from bss_cli.io.audio import read_audio
from bss_cli.simulation.scene import Scene
from bss_cli.simulation.simulate import simulate


@cache
def walkers(microphones=4, seconds=8):
    """The mixture, and the images at the first microphone. One ends where the other began."""
    sources = [
        {
            "angle": first,
            "level": 0,
            "path": [{"at": seconds / 2, "angle": middle}, {"at": seconds, "angle": last}],
        }
        for first, middle, last in ((20, 55, 95), (95, 130, 165))
    ]
    array = {"shape": "circle", "microphones": microphones, "radius": 0.07}
    room = {"size": [5, 4.5, 2.7], "absorption": 0.55}
    scene = {
        "sources": sources,
        "array": array,
        "room": room,
        "seconds": seconds,
        "repeat": True,
        "early": False,
    }
    dry = [read_audio(path).signals[0] for path in speech_files().values()][:2]
    heard = simulate(parse(Scene, scene, "scene"), dry)
    return heard.mixture, np.ascontiguousarray(heard.images[:, 0])
