"""Limits under the name by which the test of the PICS imports them."""
# ruff: noqa: F401

from bacbridge.bacnet.services.cov.subscriptions import MAX_IN_ALL, MAX_SUBSCRIPTIONS
