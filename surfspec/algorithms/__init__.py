"""The paper's three algorithms, line for line, and the realization of its outlook."""
