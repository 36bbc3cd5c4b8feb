"""Weighing models and terms against one another."""
