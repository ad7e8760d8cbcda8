"""Backward induction on tables, to a tolerance; and the deterministic problem."""
