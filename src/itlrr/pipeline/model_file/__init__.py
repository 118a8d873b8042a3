"""The model file, whose schema is in docs/model-file.md. It does not follow our classes."""
