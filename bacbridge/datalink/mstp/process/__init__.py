"""The link process, which has the port to itself, and what it says to the main one.

It may import the rest of `mstp` apart from `doctor`, `link` and `kind`; and `ports` and what lies below that.
It must start quickly and stay small, so it imports nothing that needs asyncio, pydantic or bacpypes3.
"""
