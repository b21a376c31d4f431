"""What waits for the token, for how long, and whose turn it is.

It may import `datalink.interface`, and the modules of `mstp` that do no I/O.
"""
