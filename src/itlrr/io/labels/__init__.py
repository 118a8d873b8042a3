"""Labels from rasters, vectors and tables, placed on the grid of a cube."""
