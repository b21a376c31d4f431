"""The PLC protocols, a folder for each. A driver builds requests and recognises replies, and does no I/O.

base.py says what a driver provides, and exchange.py what it asks of a line. registry.py lists them all.

It may import `memory` and the layers below it.
"""
