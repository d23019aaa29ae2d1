"""Numbers from formulas: enclosures, which may prove, and estimates, which may not."""
