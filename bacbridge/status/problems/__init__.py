"""The one list of problems, from which `bacbridge status`, the page, /healthz and the metrics are all made.

Each module looks at one part of the bridge, and `survey.py` puts their findings together. A new part gets a module,
a line in `survey.py`, and its kinds in `problem.py`. It may import what `status` may, but not aiohttp.
"""
