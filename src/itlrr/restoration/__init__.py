"""Cleaning a cube: outliers against a spectral model, then noise within regions."""
