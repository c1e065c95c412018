"""Files: a mesh and plain arrays in or out."""
