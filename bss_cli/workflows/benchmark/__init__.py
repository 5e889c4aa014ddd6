"""Experiments: every data set, separated with every config and seed, scored and summarised."""
