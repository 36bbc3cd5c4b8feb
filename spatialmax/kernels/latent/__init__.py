"""Latent functions: who owns which site, and their density."""
