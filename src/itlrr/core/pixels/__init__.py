"""The valid pixels of a cube as rows of spectra, and their statistics."""
