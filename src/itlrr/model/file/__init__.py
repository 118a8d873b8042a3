"""The model file. Its schema is in docs/formats.md."""
