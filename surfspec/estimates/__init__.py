"""How far computed eigenvalues are from the true ones, and whether any is missing."""
