"""Reads the [[plc]] tables: each device's profile, line, stations and signals.

It may import `protocols`, `memory` and the layers below them, and no other part of `site`.
"""
