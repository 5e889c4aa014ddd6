"""The work of each command over files."""
