"""`peek` and `poke`."""
