"""Audit a document: find its formulas, split them into links, and judge each link."""
