"""Rendering. The words live in the templates; this layer turns steps and results into LaTeX and terminal text."""
