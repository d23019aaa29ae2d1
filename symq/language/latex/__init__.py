"""The one reader of LaTeX."""
