"""The public functions that join the layers: represent, classify, tune and restore."""
