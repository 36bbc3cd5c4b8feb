"""Tables of text cells, from any kind of file, and what their columns mean."""
