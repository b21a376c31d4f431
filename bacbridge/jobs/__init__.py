"""What the DVPSCM module does besides BACnet: data exchange, a Modbus server, UD Link and control registers.

A *job* moves values between devices, with no BACnet object in between. It reaches them through devices.py, and shares
their lines with the polls.

It may import `points`, `plc` and the layers below them, and knows nothing of BACnet.
"""
