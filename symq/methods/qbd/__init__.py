"""Quasi-birth–death processes: one unbounded level that moves by one, finitely many phases, and rates that repeat."""
