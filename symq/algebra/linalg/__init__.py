"""Exact linear algebra over rational functions, and the graph algorithms that go with it."""
