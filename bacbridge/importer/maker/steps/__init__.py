"""The steps that fill in each row's draft, one subject to a module. `maker/read.py` runs them in order.

It may import what `maker` may, with `notation`, `drafts` and `dialects`, but never `layout`.
"""
