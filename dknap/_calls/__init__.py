"""The public calls: a module for each, with its result."""
