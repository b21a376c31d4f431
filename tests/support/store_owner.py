"""An owner of a section of the state file."""

import json

from bacbridge.store.disk import FileDisk
from bacbridge.store.store import Store


class Owner:
    def __init__(self, path):
        self.restarts = []
        self.store = Store(FileDisk(path), lambda: self.restarts.append(True))
        self.numbers = self.store.section("numbers", int)
        self.store.open()

    async def keep(self, key, number):
        self.numbers.put(key, number)
        assert await self.store.save()


def stored(path):
    return json.loads(path.read_text())["numbers"]
