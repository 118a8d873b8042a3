"""Scenes larger than memory: tiles, budgets, and who runs them. Only a cluster needs Dask."""
