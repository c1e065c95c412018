"""What a surface's spectrum says of its shape."""
