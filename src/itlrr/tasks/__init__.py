"""One file for each public function or class, under its name."""
