"""What the solvers return, and how it is printed and drawn."""
