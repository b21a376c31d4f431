"""A toy data link, which shows all that a new one needs. Its stations are in one process."""
