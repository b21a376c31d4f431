"""Limits under the name by which the test of the PICS imports them."""
# ruff: noqa: F401

from bacbridge.bacnet.services.write_requests import CROWDED, MAX_UNDER_WAY, RESERVE
from bacbridge.bacnet.transport.deferred import KEPT_FOR, MAX_KEPT
