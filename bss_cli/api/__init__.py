"""What the commands do, on arrays. The package's root exports it."""
