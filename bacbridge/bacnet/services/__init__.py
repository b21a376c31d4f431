"""What a device does with each request. `registry.py` lists the services, and `cov/` holds change-of-value reporting.

It may import `objects`, `transport`, `network` and `encoding`, and `points`, `site` and the layers below them.
"""
