"""Derivations: checked steps, and the context in which a method records them."""
