"""The objects that show points: the twelve types that `values/objects.py` lists.

One class, in `point.py`, serves them all.
`tables.py` picks each object's properties from `present_value.py` and `families.py`.

It may import the protocol in `objects`, and whatever that may.
"""
