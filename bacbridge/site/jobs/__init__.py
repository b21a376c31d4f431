"""Reads the tables of the jobs: data exchange, the Modbus server, UD Link and the control registers.

Only a site that has one of those imports this.

It may import `site.points`, `site.plcs`, `protocols`, `memory` and the layers below them.
"""
