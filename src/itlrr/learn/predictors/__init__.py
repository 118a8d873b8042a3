"""The last part of a model: each is fitted to samples, and gives named layers."""
