"""Spectral indices: named ones, formulas over wavelengths, and the depth of an absorption."""
