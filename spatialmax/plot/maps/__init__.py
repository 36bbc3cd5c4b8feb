"""Maps of results."""
