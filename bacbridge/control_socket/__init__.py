"""The control socket, through which a command on this computer talks to the running bridge.

`server.py` and `answers/` run in the bridge, and `client.py` in the command. The client imports nothing of the
bridge, so that it starts quickly.

It may import `bridge` and what lies below it.
"""
