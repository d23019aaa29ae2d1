"""Chains on one integer variable that move by one step, with any rates and with symbolic bounds and thresholds."""
