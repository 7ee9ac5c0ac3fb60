import pytest

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.market.holdings.statements import Statements


@pytest.fixture
def read(tmp_path):
    def statements(content, name="fund.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(Statements(HoldingsFile(file=path, **options)))

    return statements
