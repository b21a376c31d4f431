"""The check-out workbook: its sheets and columns, and how a table becomes a sheet that is fit to print and sign.

It may import what `handover` may. It runs in the command's process, and never in the bridge's.
"""
