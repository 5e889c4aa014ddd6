"""Audio files: finding, reading and writing them."""

from bss_cli.io.audio.finding import find_audio, find_references
from bss_cli.io.audio.reading import Audio, AudioFiles, open_recording, read_audio
from bss_cli.io.audio.writing import audio_writer, write_audio

__all__ = [
    "Audio",
    "AudioFiles",
    "audio_writer",
    "find_audio",
    "find_references",
    "open_recording",
    "read_audio",
    "write_audio",
]
