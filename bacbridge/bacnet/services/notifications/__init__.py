"""Event notifications: what each recipient is owed, and getting it there. `outbox.py` has the theory.

Only a site with alarms imports this package.

It may import `events`, the store, the other services and the layers below them.
"""
