"""The link process, which has the port to itself, and what it says to the main one."""
