"""The BACnet objects of a device, and their properties.

`base.py` says what an object is, `registry.py` lists the types, and `database.py` holds one device's objects.
To add a type, write its class in a file here, and give it a row in the registry.

It may import `encoding`, the point table, the site and the interface of `datalink`, and nothing of `services`.
"""
