"""The choice of channels by hand."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Annotated

from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.recording import Recording
from bss_cli.core.settings import about
from bss_cli.preprocess import Preprocessor
from bss_cli.preprocess.views import rows_of

_RANGE = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


class SelectChannels(Preprocessor, frozen=True):
    """Uses only some of the channels. They keep their numbers, and the sequence that the input has."""

    name = "select-channels"
    opens_from_header = True

    channels: Annotated[
        int | str | tuple[int, ...] | None,
        about("The channels to use, counted from 1, as in 2-5,7. By default, all."),
    ] = None

    def __post_init__(self) -> None:
        if self.channels is not None:
            channel_numbers(self.channels)

    def open(self, recording: Recording) -> Recording:
        if self.channels is None:
            return recording
        present = [channel + 1 for channel in recording.input_channels]
        numbers = channel_numbers(self.channels)
        if missing := sorted(set(numbers) - set(present)):
            raise InputError(
                f"There is no channel {missing[0]}: the recording has {channel_list(present)}. "
                "Choose among those with --channels."
            )
        if numbers == present:
            return recording
        return rows_of(recording, [present.index(number) for number in numbers])


def channel_numbers(channels: int | str | tuple[int, ...]) -> list[int]:
    """The numbers in a list such as "2-5,7", rising and each once."""
    text = ",".join(map(str, channels)) if isinstance(channels, tuple | list) else str(channels)
    tidy = re.sub(r"\s*[-\N{EN DASH}]\s*", "-", text.strip())
    numbers: set[int] = set()
    for item in re.split(r"\s*[,;]\s*|\s+", tidy):
        match = _RANGE.fullmatch(item)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]):
            raise ConfigError(
                f"channels: {text!r:.60} is not a list of channels. "
                "Give numbers from 1 up and rising ranges, as in 2-5,7."
            )
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(numbers)


def channel_list(numbers: Iterable[int]) -> str:
    """The inverse of `channel_numbers`."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def channels_named(numbers: Sequence[int]) -> str:
    """As in "channel 2" or "channels 2-5,7"."""
    return f"channel{'s' if len(numbers) > 1 else ''} {channel_list(numbers)}"
