"""What the spatial post-filter is trained on: separations of people who move, among clatter and noise."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from bss_cli.core.arrays import Array, Signals
from bss_cli.dsp.delay_tracks import follow
from bss_cli.training.channels import excerpt, unit_power
from bss_cli.training.examples import draw
from bss_cli.training.meetings import in_turns, occasional_sounds
from bss_cli.training.random_rooms import moving_images
from bss_cli.training.scenes import RATE, Heard, Material, coloured, diffuse, dry_sources
from bss_cli.training.separations import at_some_rate, example, matched, random_outputs, separated

_STYLES = {"still": 0.5, "at once": 0.28, "noisy": 0.06, "turns": 0.16}
_STILL_KINDS = {"determined": 0.48, "underdetermined": 0.22, "overdetermined": 0.1, "noisy": 0.2}
_SHAPES = {
    "at once": {(2, 2): 0.42, (2, 3): 0.1, (2, 4): 0.28, (2, 6): 0.04, (3, 3): 0.06, (3, 4): 0.1},
    "noisy": {(1, 2): 0.2, (1, 4): 0.25, (2, 4): 0.35, (2, 6): 0.1, (3, 6): 0.1},
    "turns": {
        (1, 2): 0.05,
        (1, 4): 0.07,
        (2, 2): 0.25,
        (3, 2): 0.15,
        (2, 4): 0.18,
        (3, 4): 0.22,
        (3, 6): 0.08,
    },
}
"""The odds of each (sources, microphones)."""
_WALKERS = {"at once": 0.6, "noisy": 0.2, "turns": 0.25}
_GUIDED_FRAME_MS = {256: 0.2, 384: 0.6, 512: 0.2}


def live_outputs(material: Material, sounds: Sequence[Array], rng: np.random.Generator) -> dict[str, Array]:
    """As `separations.random_outputs`, with two microphones or more, and with the fields of its `Tracks`."""
    return with_tracks(_scene(material, sounds, rng))


def with_tracks(scene: dict[str, Array]) -> dict[str, Array]:
    mixture, outputs = (scene[name].astype(np.float32) for name in ("mixture", "outputs"))
    tracks = follow(mixture, outputs, int(scene["rate"][0]), blindly=bool(scene["uses"][0]))
    return scene | {name: np.ascontiguousarray(values) for name, values in vars(tracks).items()}


def _scene(material: Material, sounds: Sequence[Array], rng: np.random.Generator) -> dict[str, Array]:
    style = draw(_STYLES, rng)
    if style == "still":
        while len((scene := random_outputs(material, rng, _STILL_KINDS))["mixture"]) == 1:
            pass
        return scene
    talkers, microphones = draw(_SHAPES[style], rng)
    samples = int(RATE * (rng.uniform(14, 18) if style == "turns" else rng.uniform(7, 11)))
    dry = voices = unit_power(dry_sources(material, "speech", talkers, samples, rng))
    while style == "turns" and (dry := in_turns(voices, rng)).std(axis=1).min() < 0.2:
        pass  # somebody had no turn
    heard = at_some_rate(_recorded(material, sounds, dry, microphones, style, rng), rng)
    if style == "turns":
        outputs = _guided(heard, dry[:, :: RATE // heard.rate], rng)
    elif style == "noisy":
        outputs = separated(heard, "noisy", rng)
    else:
        size = draw({128: 0.2, 192: 0.2, 256: 0.25, 384: 0.2, 512: 0.15}, rng) * heard.rate // 1000
        aligner = "oracle" if rng.random() < 0.3 else "auto"
        outputs = matched(heard, {"sources": talkers, "aligner": aligner, "stft": {"fft_size": size}})
    return example(heard, outputs, [talkers > 1 and style != "turns", True, False])


def _recorded(
    material: Material,
    sounds: Sequence[Array],
    dry: Signals,
    microphones: int,
    style: str,
    rng: np.random.Generator,
) -> Heard:
    talkers, samples = dry.shape
    walks = rng.random(talkers) < _WALKERS[style]
    sways = 10 ** rng.uniform(-2.4, -1.4, talkers) * (rng.random() < 0.8)
    speeds = np.where(walks, 10 ** rng.uniform(-1.1, -0.2, talkers), sways)
    levels = np.array(rng.normal(0, rng.uniform(0, 4), talkers))
    played = dry / np.sqrt((dry**2).sum(axis=1) / np.count_nonzero(dry, axis=1))[:, None]
    if rng.random() < (0.7 if style == "turns" else 0.3):
        played = np.vstack([played, occasional_sounds(material, sounds, samples, rng)])
        speeds, levels = np.append(speeds, 0), np.append(levels, rng.uniform(-20, 0))
    played = (played * 10 ** (levels[:, None] / 20)).astype(np.float32)
    images, tails = moving_images(played, speeds, microphones, RATE, rng, 0.15 + 0.7 * rng.beta(1.8, 2.8))
    if sounds and rng.random() < 0.5:
        sound = sounds[int(rng.integers(len(sounds)))]
        parts = [coloured(excerpt(sound, samples, rng), 2, rng) for _ in tails[:4]]
        noise = fft.irfft((fft.rfft(parts)[:, None] * fft.rfft(tails[:4], samples)).sum(axis=0), samples)
    else:
        noise = diffuse(material.clips, tails, samples, rng)
    noise = noise / max(noise[0].std(), 1e-9) + 10 ** rng.uniform(-2.2, -0.7) * rng.normal(size=noise.shape)
    snr = rng.uniform(-2, 15) if style == "noisy" else rng.triangular(8, 28, 50)
    mixture = images.sum(axis=0) + noise * images[:talkers, 0].sum(axis=0).std() * 10 ** (-snr / 20)
    return Heard(RATE, mixture.astype(np.float32), images[:talkers, 0], images[:talkers, 0])


def _guided(heard: Heard, dry: Signals, rng: np.random.Generator) -> Signals:
    """The outputs of gss, with turns that miss soft speech and run over, as a diarizer's do."""
    power = uniform_filter1d(dry**2, heard.rate // 20)
    loud = power > 10 ** rng.uniform(-2.5, -1) * np.quantile(power, 0.97, axis=1, keepdims=True)
    activity = maximum_filter1d(loud, int(heard.rate * rng.uniform(0.1, 0.5)))
    size = draw(_GUIDED_FRAME_MS, rng) * heard.rate // 1000
    settings = {
        "sources": len(dry),
        "diarize": True,
        "algorithm": {"name": "gss", "block": 40 * (rng.random() < 0.7)},
        "stft": {"fft_size": size, "hop": size // 3},
    }
    return matched(heard, settings, activity)
