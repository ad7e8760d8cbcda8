"""Quoting prices, saving them, and following what a given policy earns."""
