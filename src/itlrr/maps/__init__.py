"""What is done with class maps: making, sieving, sampling and measuring them."""
