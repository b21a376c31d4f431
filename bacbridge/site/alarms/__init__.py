"""What a site says of alarms: the settings of a point's alarm, and the notification classes with their recipients.

It may import `site.device`, `site.links`, `values` and the layers below it. Only `spec` and `keys` are imported by a
site without alarms.
"""
