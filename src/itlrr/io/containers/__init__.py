"""File formats, one module each, and the conventions that several share."""
