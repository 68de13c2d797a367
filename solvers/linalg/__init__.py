"""Linear algebra for dense and sparse matrices alike."""
