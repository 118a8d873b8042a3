"""The archive of a model file, and the parts that save themselves in it."""
