"""The networks and their shipped weights, for inference in NumPy."""
