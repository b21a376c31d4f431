import pytest

from bacbridge.errors import BadInput
from bacbridge.importer.options import Options
from bacbridge.importer.read import read_point_list


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "list"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_point_list(path, Options(**options))

    return read


@pytest.fixture
def refusal(read, tmp_path):
    def refusal(content, **options):
        with pytest.raises(BadInput) as error:
            read(content, **options)
        return str(error.value).replace(f"{tmp_path}/list: ", "")

    return refusal
