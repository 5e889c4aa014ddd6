"""Whether a recording holds spatial information, and in which of its channels."""

from dataclasses import replace

from bss_cli.core.errors import InputError
from bss_cli.core.mixture import Mixture
from bss_cli.core.recording import Recording
from bss_cli.preprocess import Preprocessor
from bss_cli.preprocess.health import Verdict, verdict_on
from bss_cli.preprocess.health.probe import Probes
from bss_cli.preprocess.health.redundancy import isolated_rows, redundant_rows
from bss_cli.preprocess.health.repair import repaired
from bss_cli.preprocess.health.samples import spoilt_samples
from bss_cli.preprocess.health.timeline import damage_of, damage_warnings
from bss_cli.preprocess.select_channels import channel_list
from bss_cli.preprocess.sync import TABLE
from bss_cli.preprocess.sync.wording import step_warnings
from bss_cli.preprocess.views import rows_of

_NEED = "Separation needs two or more microphones at different places"


class CheckChannels(Preprocessor, frozen=True):
    """Leaves out silent, repeated and blended channels, and keeps dropouts and clipping from the filters."""

    name = "check-channels"

    def open(self, recording: Recording) -> Recording:
        """Only warns. It sees the whole recording, so its times are the input's."""
        damage = damage_of(recording)
        verdict = verdict_on(recording, damaged=any(own.dropouts or own.clipped for own in damage))
        numbers = [channel + 1 for channel in recording.input_channels]
        for row in verdict.isolated:
            damage[row].dropouts.clear()
        heard = {numbers[row]: damage[row] for row in verdict.raw}
        warnings = [*damage_warnings(recording, heard), *_processing_warnings(verdict, numbers)]
        if len(verdict.raw) > 1 and TABLE not in recording.tables:
            warnings += step_warnings(rows_of(recording, verdict.raw))
        return replace(recording, warnings=[*recording.warnings, *warnings])

    def process(self, mixture: Mixture) -> Mixture:
        missing, clipped = spoilt_samples(mixture.signals, mixture.rate)
        numbers = [channel + 1 for channel in mixture.channels]
        spoilt = missing | clipped
        probes = Probes(replace(mixture, unreliable=spoilt if spoilt.any() else None))
        if missing.any():
            missing[isolated_rows(probes)] = False
        faults = redundant_rows(probes)
        usable = [row for row in range(len(numbers)) if row not in faults]
        if not usable:
            raise InputError(
                "The recording is silent, so there is no spatial information. Check the recorder's input."
            )
        if len(usable) == 1 and faults:
            found = " and ".join(f"channel {numbers[row]} {fault}" for row, fault in faults.items())
            raise InputError(f"There is no spatial information: {found}. {_NEED}.")
        warnings = [f"Channel {numbers[row]} {fault}, and was left out." for row, fault in faults.items()]
        if mixture.reference in faults:
            warnings.append(f"Channel {numbers[usable[0]]} is the reference microphone instead.")
        return repaired(mixture.keeping(usable), missing[usable], clipped[usable]).warned(*warnings)


def _processing_warnings(verdict: Verdict, numbers: list[int]) -> list[str]:
    raw = channel_list(numbers[row] for row in verdict.raw)
    return [
        f"Channel {numbers[row]} seems to be processed, as by noise suppression or automatic gain, which "
        f"spoils separation. Leave it out with --channels {raw}."
        for row in verdict.processed
    ]
