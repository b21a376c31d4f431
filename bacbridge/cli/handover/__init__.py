"""The commands of the hand-over: `status`, `checkout`, `backup`, `restore` and `install`.

It may import whatever `cli` may.
"""
