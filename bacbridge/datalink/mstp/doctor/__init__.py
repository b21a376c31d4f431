"""The trunk doctor: it listens to a trunk and says what is wrong. Nothing here transmits.

It may import the rest of `mstp`, and `ports` and what lies below that.
"""
