"""The parts of a satellite's product: its files, its metadata and its clouds."""
