"""Splits, classifiers, metrics and the evaluation protocol."""
