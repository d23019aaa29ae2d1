"""Diagrams and plots: their geometry, which the templates draw in TikZ, and the same in SVG."""
