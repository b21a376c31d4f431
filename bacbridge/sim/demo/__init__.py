"""The demo: an air-handling plant on a pymodbus server, a controller, and what the user sees of them.

It may import the rest of `sim`, and all that lies below it.
"""
