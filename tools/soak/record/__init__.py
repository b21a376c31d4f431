"""The independent record of what the PLCs held and were sent, against which the guarantees are judged."""
