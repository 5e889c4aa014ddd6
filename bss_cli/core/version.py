"""The version of bss."""

VERSION = "0.1.0"
