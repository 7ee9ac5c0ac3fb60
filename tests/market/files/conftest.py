import pytest

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.prices import read_prices


@pytest.fixture
def save(tmp_path):
    def write(content, name="fund.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_prices(save(content), ReadOptions(**options))


@pytest.fixture
def refusal(read):
    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message
