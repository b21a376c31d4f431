"""The DV1 inverter's link protocol: the description that a site is checked against, and the driver.

It may import the modules directly in `protocols`, and what that may, but no other protocol.
"""
