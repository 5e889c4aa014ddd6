"""From audio files to the clips that training takes."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from bss_cli.core.errors import InputError
from bss_cli.io.audio import read_audio
from bss_cli.training.trainer import DryClip

SHORTEST_SECONDS = 1.0


def read_clips(paths: Sequence[Path], warn: Callable[[str], None]) -> list[DryClip]:
    """The first channel of each file, at the first file's rate, with no offset and unit power."""
    clips: list[DryClip] = []
    for path in paths:
        audio = read_audio(path)
        signal, rate = audio.signals[0].astype(float), clips[0].rate if clips else audio.rate
        if not np.isfinite(signal).all():
            seconds = np.isfinite(signal).argmin() / audio.rate
            raise InputError(
                f"{path}: the sample at {seconds:.3f} s is not a finite number. Mend it or leave it out."
            )
        if len(signal) < SHORTEST_SECONDS * audio.rate:
            raise InputError(f"{path}: training needs clips of {SHORTEST_SECONDS:g} s or more. Leave it out.")
        if not np.ptp(signal):
            raise InputError(f"{path}: it is silent. Leave it out.")
        for warning in audio.warnings:
            warn(warning)
        if len(audio.signals) > 1:
            warn(f"{path.name} has {len(audio.signals)} channels. Only the first is used.")
        if audio.rate != rate:
            warn(f"{path.name} is resampled from {audio.rate} to {rate} Hz, the rate of the first file.")
            signal = resample_poly(signal, rate, audio.rate)
        clips.append(DryClip(path.stem, ((signal - signal.mean()) / signal.std()).astype(np.float32), rate))
    return clips
