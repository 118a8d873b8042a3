"""The public functions, `Session` and `Model`. They join files, tiles and estimators."""
