"""Files. One module for each format, behind `read`, `read_labels` and `write`."""
