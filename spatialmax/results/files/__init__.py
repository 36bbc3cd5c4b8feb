"""Files that other programs read, and the checksum of our own."""
