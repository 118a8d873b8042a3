"""Decoding text files, comparing names, and keeping users' text inert."""
