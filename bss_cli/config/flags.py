"""The setting behind each flag. A manifest's columns may use either spelling."""

SETTING_OF = {
    "iterations": "algorithm.iterations",
    "fft_size": "stft.fft_size",
    "hop": "stft.hop",
    "segments": "output.segments",
    "piece_seconds": "pieces.seconds",
    "follow": "pieces.follow",
    "format": "output.format",
    "bits": "output.bits",
    "template": "output.name",
    "images": "output.images",
    "save_state": "output.state",
    "save_filters": "output.filters",
    "html": "output.html",
}
