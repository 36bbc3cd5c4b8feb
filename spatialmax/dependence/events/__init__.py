"""The numerics of a year that is the maximum of 1 + Poisson(rate) Student fields."""
