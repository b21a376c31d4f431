"""The trunk doctor: it listens to a trunk and says what is wrong. Nothing here transmits."""
