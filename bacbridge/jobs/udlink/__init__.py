"""UD Link, which runs the serial protocols that a site describes packet by packet.

It may import the helpers directly in `jobs`, and what `jobs` may, but no other job.
"""
