"""Moving a mesh, and carrying forces on it back to what moves it."""
