"""Claims and their verdicts, and the numerical solver that cross-checks them."""
