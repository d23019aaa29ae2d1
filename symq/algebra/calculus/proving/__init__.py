"""Proofs of identities and inequalities with sums, series and integrals.

`telescoping` only searches. Whatever it finds is verified in `sums` and `integrals`, with its poles and boundary terms.
"""
