"""Reads the [[ud_link]] tables: serial protocols that the site describes itself, packet by packet.

It may import the rest of `site.jobs`, and whatever that may.
"""
