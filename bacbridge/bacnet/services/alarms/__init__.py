"""The services with which a front end lists and acknowledges alarms.

It may import `events`, and what `services` may.
"""
