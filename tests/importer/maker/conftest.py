import pytest

from bacbridge.importer.write import to_toml
from bacbridge.site.load import load_site


@pytest.fixture
def points(read, tmp_path):
    """The imported tables by address, once a site has taken them. Bare numbers are holding registers from 0."""

    def points(content, profile="modbus", **options):
        maps = read(content, **{"base": "0", "table": ("hr",)} | options).maps
        head = (
            f'[device]\nmax_instance = 4194302\n[mstp]\nport = "/dev/trunk"\n[[plc]]\nname = "-"\nprofile = "{profile}"'
        )
        (path := tmp_path / "site.toml").write_text(f'{head}\nport = "/dev/plc"\n{to_toml(maps)}', "utf-8")
        assert len(load_site(path).points) >= len(maps)
        return {table.pop("address"): table for table in maps}

    return points


@pytest.fixture
def stop(refusal):
    return lambda content, **options: refusal(content, **{"base": "0", "table": ("hr",)} | options)
