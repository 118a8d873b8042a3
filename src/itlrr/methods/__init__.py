"""Ways to turn a cube into a cube. `table` names them."""
