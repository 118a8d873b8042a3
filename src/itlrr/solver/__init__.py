"""The ITLRR iteration. `reference` follows the equations; `fast` reaches the same result sooner."""
