"""Linear and quadratic triangle elements as the leaves of the solver."""
