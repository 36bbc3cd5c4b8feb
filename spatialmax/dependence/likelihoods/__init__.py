"""The ways in which a model can give the sampler its full likelihood."""
