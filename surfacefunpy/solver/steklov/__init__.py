"""The Dirichlet-to-Neumann map: the pencil K - σ M in which M is the mass matrix of a part of the boundary."""
