"""How rare an event was, what warming did to it, and what to build for."""
