"""Models that are built on a Gaussian vector, at given sites and parameters."""
