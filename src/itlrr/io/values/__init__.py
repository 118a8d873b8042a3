"""Measured values: in a sheet, at plots, or in a raster."""
