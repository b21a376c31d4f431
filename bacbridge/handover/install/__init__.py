"""Setting a site up as a systemd service: the unit file, and the steps of `bacbridge install`.

`service.py` gives the order of the steps, and how a failure is undone.

It may import the files of `handover`, `control_socket` and what lies below it.
"""
