"""`eigs`, `count`, `feast` and `beyn`: the checks, retries and refinement around the algorithms."""
