"""Object identifiers. Each is one 32-bit number: the object's type in the top 10 bits, and its instance below."""

INSTANCE_BITS = 22
INSTANCE_MASK = (1 << INSTANCE_BITS) - 1
WILDCARD = INSTANCE_MASK  # the instance that stands for whichever device is asked


def object_identifier(object_type: int, instance: int) -> int:
    return object_type << INSTANCE_BITS | instance


def type_of(identifier: int) -> int:
    return identifier >> INSTANCE_BITS


def instance_of(identifier: int) -> int:
    return identifier & INSTANCE_MASK
