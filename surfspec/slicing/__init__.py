"""Eigenvalues of a self-adjoint problem on one mesh, counted and found window by window."""
