"""Between a model's parameters and the sampler's coordinates."""
