"""Who uses a line next."""
