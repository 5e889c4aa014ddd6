"""The work of `bss evaluate`."""
