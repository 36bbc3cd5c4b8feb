"""What is computed from a fully specified model: V, simulation and joint risk."""
