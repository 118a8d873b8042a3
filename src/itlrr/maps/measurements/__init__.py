"""What `regress` learns from: spectra, each joined with the values that were measured of it."""
