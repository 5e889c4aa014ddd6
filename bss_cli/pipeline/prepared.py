"""A recording with all that is decided about it before its first piece is separated."""

from dataclasses import dataclass

from bss_cli.config.schema import Config
from bss_cli.core.arrays import Signals
from bss_cli.core.diarization import Diarization
from bss_cli.core.mixture import Mixture
from bss_cli.core.recording import Recording


@dataclass(frozen=True)
class Prepared:
    recording: Recording
    """As the preprocessors opened it."""
    config: Config
    diarization: Diarization | None = None
    notes: tuple[str, ...] = ()
    """What was chosen for the user."""

    def mixture(self, signals: Signals) -> Mixture:
        """Some of the recording's `signals`, ready for `run`."""
        channels, asked = self.recording.input_channels, self.config.reference_microphone - 1
        reference = channels.index(asked) if asked in channels else 0
        return Mixture.of(signals, self.recording.rate, reference, channels)
