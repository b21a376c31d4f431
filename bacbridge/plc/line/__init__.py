"""One serial port or socket, and the replies heard on it."""
