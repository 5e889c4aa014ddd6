"""A scene from its audio files to its folder, in SiSEC's layout."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError
from bss_cli.core.settings import plain_data
from bss_cli.demo import speech_files
from bss_cli.io.audio import read_audio, write_audio
from bss_cli.io.yaml_text import dump_yaml
from bss_cli.simulation.impulse_responses import RT60_TOLERANCE
from bss_cli.simulation.scene import Measured, Scene
from bss_cli.simulation.simulate import Acoustics, Simulation, room_acoustics, simulate

# Of a source's RMS level. No source radiates an offset, but a simulated room passes one on like sound.
_OFFSET = 0.01


@dataclass(frozen=True)
class Written:
    mixture: Path
    microphones: int
    measured: Measured
    warnings: list[str]


def write_scene(scene: Scene, folder: Path, *, picture: bool = True) -> Written:
    """Simulates a drawn scene. Its files replace those of an earlier scene of the same name."""
    warnings: list[str] = []
    dry = _dry_signals(scene, warnings)
    acoustics = room_acoustics(scene, _measured_responses(scene, warnings))
    simulation = simulate(scene, dry, acoustics)
    measured = Measured(round(acoustics.rt60, 3), acoustics.absorption, simulation.gain)
    if scene.room and scene.room.rt60 and abs(measured.rt60 / scene.room.rt60 - 1) > RT60_TOLERANCE:
        warnings.append(f"The RT60 measures {measured.rt60} s at these points, not {scene.room.rt60:g} s.")
    if simulation.gain < 1:
        warnings.append(
            f"All signals are turned down by {-20 * np.log10(simulation.gain):.1f} dB, not to clip."
        )

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as staging:
            _write(replace(scene, measured=measured), acoustics, simulation, Path(staging), picture)
            _publish(Path(staging), folder, scene.name)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder that can be written, with -o.") from None
    return Written(folder / f"{scene.name}_mix.wav", len(simulation.mixture), measured, warnings)


def _read(file: str, rate: int, warnings: list[str]) -> Signals:
    audio = read_audio(speech_files().get(file, file))
    warnings += audio.warnings
    if not np.isfinite(audio.signals).all():
        raise InputError(f"{file}: it holds NaN or infinite samples. Export it again.")
    if audio.rate == rate:
        return audio.signals
    warnings.append(f"{Path(file).name} is resampled from {audio.rate} to {rate} Hz.")
    return resample_poly(audio.signals, rate, audio.rate, axis=1)


def _dry_signals(scene: Scene, warnings: list[str]) -> list[Array]:
    dry = []
    for source in scene.sources:
        signals = _read(source.audio, scene.rate, warnings)
        if len(signals) > 1:
            warnings.append(f"{Path(source.audio).name} has {len(signals)} channels, which are averaged.")
        signal = signals.mean(axis=0)
        if abs(signal.mean()) > _OFFSET * signal.std() > 0:
            signal -= signal.mean()
            warnings.append(f"{Path(source.audio).name} has a DC offset, which is removed.")
        dry.append(signal[round(source.start * scene.rate) :])
        if not len(dry[-1]):
            seconds = signals.shape[1] / scene.rate
            raise InputError(f"{source.audio}: it lasts {seconds:.2f} s. Set its start below that.")
    length = scene.samples(dry)
    for source, signal in zip(scene.sources, dry, strict=True):
        if len(signal) < length and not scene.repeat:
            warnings.append(
                f"{Path(source.audio).name} is padded with silence from {len(signal) / scene.rate:.2f} "
                f"to {length / scene.rate:.2f} s. 'repeat: true' would repeat it."
            )
    return dry


def _measured_responses(scene: Scene, warnings: list[str]) -> list[Signals]:
    files = [source.response for source in scene.sources if source.response]
    responses = [_read(file, scene.rate, warnings) for file in files]
    for file, response in zip(files, responses, strict=True):
        if len(response) != len(responses[0]):
            raise InputError(
                f"{file} has {len(response)} channels, but {files[0]} has {len(responses[0])}. "
                "Give responses of one array."
            )
        if not response.any():
            raise InputError(f"{file}: the response is silent. Give another.")
    return responses


def _write(scene: Scene, acoustics: Acoustics, simulation: Simulation, folder: Path, picture: bool) -> None:
    signals = {"mix": simulation.mixture, "noise": simulation.noise}
    for number, (image, response) in enumerate(zip(simulation.images, simulation.responses, strict=True), 1):
        signals |= {f"sim_{number}": image, f"response_{number}": response}
    for part, signal in signals.items():
        if signal is not None:
            write_audio(folder / f"{scene.name}_{part}.wav", signal, scene.rate)

    text = dump_yaml(plain_data(scene))
    if scene.room and acoustics.layout:
        for kind, points in vars(acoustics.layout).items():
            text += f"# Coordinates of the {kind}: {points.round(4).tolist()}\n"
        if picture:
            from bss_cli.reports.floor_plan import draw_room

            draw_room(scene.room, acoustics.layout, acoustics.rt60, folder / f"{scene.name}_room.png")
    (folder / f"{scene.name}_scene.yaml").write_text(text, encoding="utf-8")


def _publish(staging: Path, folder: Path, name: str) -> None:
    """The mixture goes first and comes back last, so it never stands beside another scene's images."""
    ours = re.compile(re.escape(name) + r"_((sim|response)_\d+\.wav|noise\.wav|room\.png)")
    mixture = folder / f"{name}_mix.wav"
    mixture.unlink(missing_ok=True)
    if (folder / f"{name}_scene.yaml").exists():
        for old in folder.iterdir():
            if ours.fullmatch(old.name):
                old.unlink()
    for new in sorted(staging.iterdir(), key=lambda path: path.name == mixture.name):
        new.replace(folder / new.name)
