"""Pictures, charts and the HTML page."""
