"""The steps that find what a raw value means: its scale, its offset and its unit.

It may import what `steps` may, and the other steps.
"""
