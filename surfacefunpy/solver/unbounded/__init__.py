"""The plane around an unbounded surface."""
