"""The model file. Its schema is in docs/model-file.md."""
