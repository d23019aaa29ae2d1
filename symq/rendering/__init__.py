"""Formulas and steps as terminal text, LaTeX and code. The words are in the templates."""
