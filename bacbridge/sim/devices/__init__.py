"""What each kind of simulated device holds and refuses, taken from its manual and not from its profile.

It may import `site` and `memory`.
"""
