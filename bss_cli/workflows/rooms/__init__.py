"""The work of `bss simulate-room`."""
