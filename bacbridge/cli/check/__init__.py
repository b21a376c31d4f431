"""`bacbridge check`."""
