"""Folds, splits, accuracy figures and their intervals."""
