"""One PLC, drive or meter on a line."""
