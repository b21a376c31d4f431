"""Setting a site up as a systemd service: the unit file, and the steps of `bacbridge install`.

It may import `handover.site_files`, `control_socket` and what lies below it.
"""
