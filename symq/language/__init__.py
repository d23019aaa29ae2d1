"""The one grammar for model files, queries and claims, and the printers whose output it reads back."""
