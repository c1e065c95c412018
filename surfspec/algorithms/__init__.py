"""The paper's three algorithms, line for line."""
