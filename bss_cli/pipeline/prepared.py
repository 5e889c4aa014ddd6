"""A recording with all that is decided about it before its first piece is separated."""

from dataclasses import dataclass, replace

from bss_cli.config.schema import Config
from bss_cli.core.arrays import Signals
from bss_cli.core.diarization import Diarization
from bss_cli.core.mixture import Mixture
from bss_cli.core.recording import Recording
from bss_cli.pipeline.turns import audible


@dataclass(frozen=True)
class Prepared:
    recording: Recording
    """As the preprocessors opened it."""
    config: Config
    diarization: Diarization | None = None
    """On the clock of `recording`."""
    notes: tuple[str, ...] = ()
    """What was chosen for the user."""

    def mixture(self, signals: Signals, diarization: Diarization | None = None) -> Mixture:
        """Some of the recording's `signals`, ready for `run`. `diarization` is on their clock."""
        recording = self.recording
        mixture = Mixture.of(
            signals, recording.rate, reference_row(recording, self.config), recording.input_channels
        )
        if diarization is None:
            return mixture
        return replace(mixture, activity=audible(diarization, 0, mixture.samples, mixture.rate))


def reference_row(recording: Recording, config: Config) -> int:
    """The reference microphone among the channels of `recording`, or the first if it was left out."""
    channels, asked = recording.input_channels, config.reference_microphone - 1
    return channels.index(asked) if asked in channels else 0
