"""The check after every fit."""
