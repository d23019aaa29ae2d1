"""A chain from its starting state: its law at a time, and first passages."""
