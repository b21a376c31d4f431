"""Limits under the name by which the test of the PICS imports them."""
# ruff: noqa: F401

from bacbridge.bacnet.transport.segments import MAX_OCTETS, MAX_SEGMENTS, MAX_TRANSFERS
