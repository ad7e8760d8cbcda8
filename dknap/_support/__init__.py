"""Checks of arguments, and what all results share."""
