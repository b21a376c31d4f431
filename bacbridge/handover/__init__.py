"""What is handed over with a site: the check-out workbook, backups, and the installed service.

It may import `control_socket` and what lies below it.
"""
