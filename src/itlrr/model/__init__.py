"""The chain from bands to named layers: its fit, its application and its file."""
