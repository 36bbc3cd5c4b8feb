"""The cut fit: first the margins alone, then the dependence given each draw of them."""
