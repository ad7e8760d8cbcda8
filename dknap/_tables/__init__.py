"""Laws as the flat tables that C reads."""
