"""The fast direct solver: a mesh and plain arrays in, plain arrays out."""
