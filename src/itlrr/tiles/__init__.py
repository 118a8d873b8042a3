"""Scenes larger than memory, on Dask. Only `budget` and `grid` import without the extra."""
