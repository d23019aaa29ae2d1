"""Regions of parameter values: deciding signs and conditions on them, splitting them, and sampling them."""
