"""What the bridge does for each question that a command can ask.

Each module that `QUESTIONS` names has a function `answer(bridge, arguments)`, an asynchronous generator of JSON
objects. It is imported when it is first asked for, and is cancelled if the command goes away. It may raise BadInput or
DeviceError, which the command then raises. It shares the event loop with BACnet, so it works in short slices.

It may import `bridge` and what lies below it, but not the web server.
"""

QUESTIONS: list[str] = [
    # One to a line.
    "line",
    "plc_range",
    "plc_read",
    "plc_write",
    "scan",
    "checkout",
    "status",
    "stored",
]
