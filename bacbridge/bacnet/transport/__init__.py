"""The transaction state machine, which pairs each confirmed request with its answer, and the address cache.

Start with `machine.py`. Nothing here does I/O, or knows what any service means.

It may import `network` and `encoding`, and the interface of `datalink`.
"""
