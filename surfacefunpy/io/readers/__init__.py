"""One reader for each format of mesh or data file."""
