"""Vector lanes, and the special functions on them."""
