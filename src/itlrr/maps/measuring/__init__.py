"""From a map to a table with a row for each object or zone."""
