import asyncio

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.transport import address_cache
from bacbridge.bacnet.transport.address_cache import AddressCache
from tests.support.clock import now, on_fake_clock
from tests.support.macs import mac, number_of


def hear(cache, instance, station, rest="2201e0 9103 2100"):
    cache.hear_i_am(Address("MS/TP", mac(station)), tags.identifier(8 << 22 | instance) + bytes.fromhex(rest))


def places(bindings):
    return [(each.instance, number_of(each.address.station)) for each in bindings]


@on_fake_clock
async def test_the_latest_address_of_a_device_comes_last():
    cache = AddressCache()
    hear(cache, 5, 1)
    hear(cache, 5, 2)
    await asyncio.sleep(1)
    hear(cache, 5, 1)
    assert (places(cache.bindings_of(5)), cache.bindings_of(6)) == ([(5, 2), (5, 1)], [])
    assert places(cache.heard_since(now())) == [(5, 1)]


@on_fake_clock
async def test_an_i_am_is_taken_as_far_as_it_goes():
    cache = AddressCache()
    hear(cache, 5, 1)
    hear(cache, 6, 1, rest="")
    cache.hear_i_am(Address("MS/TP", mac(1)), b"\xc4\x02")
    assert [each.max_apdu_length_accepted for each in cache.heard_since(0)] == [480, None]


@on_fake_clock
async def test_the_longest_silent_device_makes_room(monkeypatch):
    monkeypatch.setattr(address_cache, "MAX_BINDINGS", 3)
    cache = AddressCache()
    for instance in 1, 2, 3, 1, 4:
        hear(cache, instance, instance)
    assert places(cache.heard_since(0)) == [(3, 3), (1, 1), (4, 4)]
    for station in range(10):
        hear(cache, 9, station)
    assert places(cache.heard_since(0)) == [(9, 7), (9, 8), (9, 9)]
