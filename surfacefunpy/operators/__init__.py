"""The algebra of operators, their boundary conditions and their inverses."""
