"""What waits for the token, for how long, and whose turn it is."""
