"""Hermitian pencils of leaves at many shifts: counting their eigenvalues, and finding them."""
