"""The soak's alarms: the points that raise them, their recipients, and the record that they are judged by."""
