"""Sums, products, integrals, series, limits and inverse transforms, in closed form on a region."""
