"""People who walk while they talk at once. Each has many places, and is seldom heard alone."""

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.recording import Recording
from bss_cli.diarization.people.turns import GOES_ON
from bss_cli.dsp.delay_tracks import WALKING, Phases, posteriors
from bss_cli.dsp.smoothing import running_mean

_USUAL_SHARE = 1 / 3  # of the time. One who is heard at two places makes a false overlap for less of it
_LEAST_OVERLAP = 0.2  # of the time, for two. The detector often misses the softer of two walkers
_SMOOTH_BLOCKS = 9  # 1.7 s
_HOPPING = 0.008  # the fit lost by so much smoothing. Walkers lose up to 0.006, and hops between seats more
_SMOOTHING_FRAMES = 19  # 0.3 s


def along_tracks(speech: Array, frame_rate: float, recording: Recording) -> Array | None:
    """`speech` (people, frames) with a row for each of the directions that sound at once, if they move."""
    # Where a row holds more than one talker, the voices were too mixed to be told apart.
    speech = np.vstack([np.minimum(speech, 1), np.maximum(speech - 1, 0)])
    at_once = (running_mean(speech, _SMOOTHING_FRAMES) > GOES_ON).sum(axis=0)
    if (at_once > 1).mean() < _LEAST_OVERLAP:
        return None
    count = max(int(np.quantile(at_once, 1 - _USUAL_SHARE, method="lower")), 2)
    phases = Phases.of(recording.read(0, recording.samples), recording.rate)
    tracks, agreement = phases.found(count)
    smooth = running_mean(tracks.astype(float), _SMOOTH_BLOCKS).round().astype(int)
    fit, smooth_fit = phases.fit(agreement), phases.fit(phases.agreements(smooth))
    if fit - phases.still_fit(tracks) < WALKING or fit - smooth_fit > _HOPPING:
        return None
    held = (posteriors(agreement) * phases.weights).sum(axis=3).reshape(count, -1)
    frames = np.arange(speech.shape[1]) * (recording.rate / phases.transform.hop / frame_rate) + 1
    held = running_mean(held, _SMOOTHING_FRAMES)[:, frames.astype(int).clip(max=held.shape[1] - 1)]
    # In each frame, the track that holds most gets the surest speech, and so on.
    return np.take_along_axis(-np.sort(-speech, axis=0), (-held).argsort(axis=0).argsort(axis=0), axis=0)
