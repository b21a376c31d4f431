"""Reads the [[map]] tables and the PLCs' point lists into points, and warns of those that may do harm.

It may import `site.plcs`, `site.device`, `memory` and the layers below it. It imports `sheets` only for a list.
"""
