"""A limit that clients share, so that no one of them can shut the others out."""

from bacbridge.bacnet.network.address import Address


class Quota:
    """The count of what each client holds of a table that has room for twice `share`.

    No client may hold more than it leaves free. So one that is alone can have `share`, the next half of that,
    and so on.
    """

    def __init__(self, share: int) -> None:
        self._share = share
        self._held: dict[Address, int] = {}
        self.used = 0

    @property
    def is_crowded(self) -> bool:
        """Whether more than half of the room is taken."""
        return self.used > self._share

    def held_by(self, client: Address) -> int:
        return self._held.get(client, 0)

    def has_room(self, client: Address, amount: int = 1) -> bool:
        left_free = 2 * self._share - self.used - amount
        return self.held_by(client) + amount <= left_free

    def take(self, client: Address, amount: int = 1) -> None:
        self._held[client] = self.held_by(client) + amount
        self.used += amount

    def give_back(self, client: Address, amount: int = 1) -> None:
        self._held[client] -= amount
        self.used -= amount
        if not self._held[client]:
            del self._held[client]
