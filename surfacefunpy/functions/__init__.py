"""Functions, vector fields and quasimatrices."""
