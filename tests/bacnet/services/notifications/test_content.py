from dataclasses import replace

import pytest

from bacbridge.bacnet.services.notifications.content import Content
from bacbridge.events.event import EventState, EventType, NotifyType
from bacbridge.values.objects import Datatype
from tests.support.bacnet.device import tight
from tests.support.bacnet.recipients import HOT


def test_the_vector_of_another_stack():
    vector = (
        "09071c020000642c008000013e2ea47e0c1804b4153133342f3f4901590a69057d1300476f657320746f2068696768206c696d6974"
        "89009901a900b903ce5e0c42b400001a04802c400000003c42a000005fcf"
    )
    assert Content.of(replace(HOT, device=100), 10).parameters(7, 476).hex() == vector


@pytest.mark.parametrize(
    ("event_type", "datatype", "values", "expected"),
    [
        (1, "enumerated", {"value": 1}, "1e 0e1901 0f 1a0480 1f"),
        (1, "unsigned", {"value": 3}, "1e 0eb903 0f 1a0480 1f"),
        (3, "enumerated", {"value": 1, "feedback": 0}, "3e 0e9101 0f 1a0480 2e9100 2f 3f"),
        (3, "unsigned", {"value": 2, "feedback": 3}, "3e 0e2102 0f 1a0480 2e2103 2f 3f"),
        (14, "double", {}, "ee 0d084056800000000000 1a0480 2d084000000000000000 3d084054000000000000 ef"),
        (16, "unsigned", {"value": 300}, "fe10 0a012c 1a0480 2902 3950 ff10"),
        (19, "real", {"reliability": 12}, "fe13 090c 1a0480 2e 0955 2e4442b400002f 2f ff13"),
        (19, "enumerated", {"value": 1, "feedback": 0}, "fe13 0900 1a0480 2e 0955 2e91012f 0928 2e91002f 2f ff13"),
        (19, "character-string", {"value": "A"}, "fe13 0900 1a0480 2e 0955 2e7200412f 2f ff13"),
        (19, "character-string", {"value": "A" * 400}, "fe13 0900 1a0480 2e2f ff13"),
    ],
)
def test_the_values_of_each_event_type(event_type, datatype, values, expected):
    no_limits = {"limit": None, "deadband": None} if event_type == 19 else {}
    values = replace(HOT.values, datatype=Datatype(datatype), **values, **no_limits)
    content = Content.of(replace(HOT, event_type=EventType(event_type), values=values), 10)
    assert content.after_text.hex() == tight(f"8900 9901 a900 b903 ce {expected} cf")


def test_an_acknowledgement_has_only_its_type_and_its_state_after_the_text():
    event = replace(HOT, notify_type=NotifyType.ACK_NOTIFICATION, values=None, to_state=EventState.FAULT)
    assert Content.of(event, 10).after_text.hex() == "8902b901"


def test_a_text_is_shortened_between_characters_and_no_more_than_it_must_be():
    content = Content.of(replace(HOT, text="熱" * 130), 10)
    bare = len(content.parameters(0, 0))
    for room in range(bare, bare + 400):
        parameters = content.parameters(0, room)
        assert min(room - 7, bare + 395) <= len(parameters) <= room
        assert parameters.count("熱".encode()) == parameters.count("熱".encode()[:1])
    assert content.parameters(0, bare + 395).count("熱".encode()) == 130


def test_the_network_priority_follows_the_events():
    priorities = [Content.of(HOT, priority).network_priority for priority in (0, 63, 64, 127, 128, 191, 192, 255)]
    assert priorities == [3, 3, 2, 2, 1, 1, 0, 0]
