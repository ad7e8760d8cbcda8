"""Users' laws and functions, read and checked. Only this layer knows SciPy's two interfaces."""
