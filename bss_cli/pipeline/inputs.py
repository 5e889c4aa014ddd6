"""The channels and clocks of a run, which are settled before anything can be told about the talkers."""

from msgspec.structs import replace

from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.pipeline.pieces import plan_pieces
from bss_cli.pipeline.plan import check_channel_count, is_counted, only_cleans
from bss_cli.pipeline.speakers import check_can_find, reason_to_diarize


def refuse_early(recording: Recording, config: Config, *, turns_given: bool) -> None:
    """Raises for all that the header shows to be wrong, before any stage reads the audio."""
    check_channel_count(recording.channels, config)
    for stage in config.preprocessors:
        if stage.opens_from_header:
            recording = stage.open(recording)
    if recording.channels < 2 and not only_cleans(config):
        raise InputError(
            f"Channel {recording.input_channels[0] + 1} alone holds no spatial information. Separation needs "
            "two or more channels, as in --channels 1-2. One can be cleaned with --denoise or --dereverb."
        )
    if not turns_given:
        check_can_find(config, recording.channels)
    plan_pieces(recording, config)


def with_input_chosen(recording: Recording, config: Config, *, turns_given: bool) -> tuple[Config, list[str]]:
    """`--auto` leaves out bad channels and synchronises. Copies of one channel can be cleaned as mono."""
    finds = not turns_given and reason_to_diarize(config)
    if not (finds or config.auto or only_cleans(config)):
        return config, []
    from bss_cli.preprocess.health import usable_channels
    from bss_cli.preprocess.select_channels import channel_list

    notes, stages = [], [stage.name for stage in config.preprocessors]
    usable = usable_channels(_selected(recording, config))
    if finds and len(usable) == 1:
        raise InputError(
            f"There is no spatial information: only channel {usable[0]} is usable, and the others are "
            "silent, repeat it or are processed. Telling talkers apart takes two microphones."
        )
    free = "select-channels" not in stages and 0 < len(usable) < recording.channels
    if free and (config.auto or (len(usable) == 1 and only_cleans(config))):
        config = replace(config, channels=channel_list(usable))
        notes.append(
            f"Silent, repeated, blended or processed channels are left out (--channels {config.channels})."
        )
    if config.auto and config.sync is None and "sync" not in stages:
        from bss_cli.preprocess.sync import needs_sync

        recording = _selected(recording, config)
        config = replace(config, sync=recording.channels > 1 and needs_sync(recording))
    if finds and not (config.count or is_counted(config)):
        config = replace(config, sources=len(usable) or recording.channels)
    return config, notes


def _selected(recording: Recording, config: Config) -> Recording:
    stage = next((each for each in config.preprocessors if each.name == "select-channels"), None)
    return stage.open(recording) if stage else recording
