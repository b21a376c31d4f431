"""The data links that carry BACnet: one interface, a registry, and a folder for each link.

It may import `site` and what lies below it. It knows nothing of `bacnet`, and no link imports another.
"""
