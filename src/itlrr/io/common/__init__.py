"""What every format shares: requests, lazy arrays, legends, our record and text."""
