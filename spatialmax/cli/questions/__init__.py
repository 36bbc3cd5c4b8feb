"""The commands that ask a saved fit how rare, what warming did, and what to build for."""
