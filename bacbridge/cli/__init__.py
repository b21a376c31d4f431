"""The command line, with a file for each command. `main.py` imports only the one that is asked for.

Code that parses arguments and prints belongs here, and nothing that a running bridge needs.

It may import any other package.
"""
