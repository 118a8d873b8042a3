"""The labelling page: its server, and in `page` its static files. The routes are private."""
