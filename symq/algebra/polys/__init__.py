"""Rational functions in any generators, on FLINT's multivariate polynomials."""
