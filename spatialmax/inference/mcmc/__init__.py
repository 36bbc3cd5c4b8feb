"""One chain and its moves."""
