"""What bands are called and what they measure, and how one set is matched to another."""
