"""The fit, its storage, and what is computed from it."""
