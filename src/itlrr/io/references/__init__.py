"""White and dark references."""
