"""Running chains in stretches that can be stored and resumed."""
