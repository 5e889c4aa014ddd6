"""Processes and Dask."""
