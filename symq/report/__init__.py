"""Documents about models and their claims: chapters, figures, LaTeX, PDF and HTML, and notebooks."""
