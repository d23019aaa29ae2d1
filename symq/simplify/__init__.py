"""Formulas as a textbook writes them, with abbreviations. Nothing here changes a value."""
