"""Trainers, their recipes and their data. Only this package needs PyTorch."""
