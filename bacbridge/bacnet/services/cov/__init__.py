"""Change-of-value (COV) reporting: who has subscribed to what, and telling them.

It may import what `services` may, and of `services` itself only `presence` and `stored`.
"""
