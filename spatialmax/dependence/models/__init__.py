"""The dependence models, one in a file."""
