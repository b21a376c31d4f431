"""`discover`, `read` and `write`."""
