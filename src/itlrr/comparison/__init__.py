"""Comparing methods on the same draws of training and test pixels, for `evaluate`."""
