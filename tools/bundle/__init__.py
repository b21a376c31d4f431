"""`make bundle`: archives that install bacbridge on a computer with no network."""
