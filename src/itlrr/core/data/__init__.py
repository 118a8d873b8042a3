"""Cubes, class maps, spectral libraries and painted labels, and where they lie on the ground."""
