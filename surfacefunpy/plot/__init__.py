"""Pictures of a mesh and plain arrays."""
