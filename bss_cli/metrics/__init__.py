"""Scores of separated audio against its references, on arrays."""
