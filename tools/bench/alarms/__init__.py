"""The benchmark of alarms."""
