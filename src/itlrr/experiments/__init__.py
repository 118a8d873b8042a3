"""The paper's experiments, on its scenes or on any other."""
