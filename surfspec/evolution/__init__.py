"""Functions of an operator, and equations in time."""
