"""Classifiers and their validation. Arrays go in and come out: nothing here knows a tile."""
