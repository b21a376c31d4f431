"""What a site says of alarms: the kinds of value that their keys take, and the notification classes and recipients.

It may import `site.device`, `site.links`, `values` and the layers below it. Only `spec` and `keys` are imported by a
site without alarms.
"""
