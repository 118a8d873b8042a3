"""Cubes, class maps, bands, statistics and threads: what every other part is built from."""
