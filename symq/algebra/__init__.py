"""The bottom layer: exact algebra on SymPy expressions, done in python-flint. It knows nothing of queues."""
