"""From an image to a map of regions. Regions count from 1, and 0 marks invalid pixels."""
