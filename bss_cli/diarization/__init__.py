"""Counts the talkers and finds who speaks when, from where their sound comes."""
