"""The structure that more than one method looks for in a chain."""
