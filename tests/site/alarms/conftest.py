import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table

IP = '[bacnet_ip]\naddress = "192.168.1.20/24:47808"\n'


@pytest.fixture
def load(tmp_path):
    def load(*tables, links=TRUNK + IP, plc=None, listed=None):
        if listed is not None:
            (tmp_path / "list.csv").write_text(listed, "utf-8")
            plc = plc or plc_table(points="list.csv")
        path = tmp_path / "site.toml"
        path.write_text("".join(tables) + (plc or plc_table()) + links, "utf-8")
        return load_site(path)

    return load


@pytest.fixture
def refusal(load):
    def refusal(*tables, **keys):
        """The one mistake, after its line."""
        with pytest.raises(BadFile) as bad:
            load(*tables, **keys)
        (problem,) = bad.value.problems
        return f"{problem.line}: {problem.message}"

    return refusal
