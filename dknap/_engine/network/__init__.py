"""Networks: the exact method, the decomposition and the deterministic problem."""
