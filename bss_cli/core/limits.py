"""The largest jobs that bss takes on. Anything past them is refused before memory is allocated."""

MAX_CHANNELS = 64
MAX_SOURCES = 32
MIN_RATE = 100
MAX_RATE = 10_000_000
MIN_FFT_SIZE = 16
MAX_FFT_SIZE = 131_072
MAX_ITERATIONS = 1_000_000
MAX_CONFIG_BYTES = 1_000_000
MAX_CONFIG_VALUES = 100_000
