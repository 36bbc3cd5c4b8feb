"""Variograms and correlations."""
