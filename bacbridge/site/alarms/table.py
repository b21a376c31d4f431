"""[[notification_class]], as it is written."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from bacbridge.config.fields import Name, Table
from bacbridge.site.alarms import keys
from bacbridge.site.alarms.spec import MAX_RECIPIENTS

Priorities = Annotated[list[Annotated[int, Field(ge=0, le=255)]], BeforeValidator(keys.as_list)]


class NotificationClassTable(Table):
    """Who is told of alarms, and how urgently."""

    instance: keys.Instance = Field(description="The number that a point's notification_class gives")
    name: Name | None = Field(None, description="Unique within the device")
    priority: Priorities = Field([100, 100, 200], description="From 0, the most urgent, to 255")
    ack_required: keys.TransitionNames = Field(["to-offnormal", "to-fault"], description="What to acknowledge")
    recipients: list[Any] = Field([], max_length=MAX_RECIPIENTS, description="Who is told")
