"""Spectra: the files of instruments and of published libraries, and tables."""
