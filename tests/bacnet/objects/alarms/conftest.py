import pytest

from tests.support.bacnet.reporting import Plant


@pytest.fixture
def plant(monkeypatch):
    return Plant(monkeypatch)
