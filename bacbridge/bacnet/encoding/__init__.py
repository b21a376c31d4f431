"""BACnet's values and APDUs as octets. Nothing here knows of objects, services or links.

`tags.py` encodes primitive values and reads a request's parameters, and `decode.py` checks a written value against its
datatype. Constructed datatypes go through `bacpypes.py`.

It may import bacpypes3, and nothing of bacbridge.
"""
