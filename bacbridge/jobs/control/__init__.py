"""The module's control registers: a block of the PLC's words, by which its program starts jobs and sees how they fare.

It may import the jobs that it controls, and what `jobs` may.
"""
