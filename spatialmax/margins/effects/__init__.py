"""Spatial effects: what ``field()`` adds to a formula."""
