"""Spectral libraries: ENVI's, and tables of spectra."""
