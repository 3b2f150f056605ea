"""Rows in Dask or in a large memory map, which are read a chunk at a time."""
