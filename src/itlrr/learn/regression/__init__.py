"""Measured values from spectra, with errors from an outer loop. See docs/method.md."""
