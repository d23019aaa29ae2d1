"""The solution methods, one package each, and their registry. They give expressions and steps, but no words."""
