"""What the labelling page does, without its server: labels, pictures, the live map and exports."""
