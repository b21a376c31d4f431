"""A site's BACnet devices: when each one answers, and how a request reaches its service.

It may import `services` and all that lies below it.
"""
