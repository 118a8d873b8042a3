"""From raw counts and their white and dark references to reflectance."""
