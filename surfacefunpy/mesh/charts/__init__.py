"""Charts: the maps from which a mesh takes its points, and takes them again when it is refined."""
