"""Limits under the name by which the test of the PICS imports them."""
# ruff: noqa: F401

from bacbridge.bacnet.services.cov.notifier import BURST, MAX_BACKLOG, PAUSE
