"""Mixtures made from dry sources in simulated or measured rooms, on arrays."""
