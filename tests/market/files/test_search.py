import pytest

from tailwatch.config.sources import ReadOptions
from tailwatch.market.files.records import UndatedOptions
from tailwatch.market.files.refusals import NoTableError
from tailwatch.market.files.search import DatedRows, FirstRow, NamedFields, find_tables
from tailwatch.market.files.sources import file_grids

FIELDS = {"ticker": "asset", "isin": "asset", "volume": "volume", "average volume": "volume"}
VOLUMES = NamedFields(
    required=({"asset"}, {"volume"}),
    field_of=lambda label: FIELDS.get(label.lower(), ""),
    has_known_word=lambda label: label.lower() == "average",
)


@pytest.fixture
def search(save):
    def tables(text, header):
        [grid] = file_grids(save(text), UndatedOptions())
        return find_tables(grid, ReadOptions(), header)

    return tables


def cells(table):
    return {column.label: column.texts() for column in table.columns}


def test_a_header_is_found_by_the_fields_that_the_caller_names(search):
    text = "Liquidity report\n\n,Average\nTicker,Volume\nA,100\n\nBonds\nISIN,Volume\nX,5\nISIN,Volume\nY,6\n"
    shares, bonds = search(text, VOLUMES)
    assert (shares.heading, cells(shares)) == (
        "Liquidity report",
        {"Ticker": ["A"], "Average Volume": ["100"]},
    )
    assert (bonds.heading, cells(bonds)) == ("Bonds", {"ISIN": ["X", "Y"], "Volume": ["5", "6"]})


def test_a_header_that_lacks_a_required_field_is_not_found(search):
    assert search("Ticker,Price\nA,100\n", VOLUMES) == []


def test_dated_rows_are_found_under_any_header(search):
    [table] = search("Earnings\nwhen,who\n2024-01-30,MSFT\n2024-02-01,AAPL\n", DatedRows())
    assert table.timestamps.days.astype(str).tolist() == ["2024-01-30", "2024-02-01"]
    assert cells(table) == {"who": ["MSFT", "AAPL"]}
    with pytest.raises(NoTableError):
        search("Ticker,Price\nA,100\n", DatedRows())


def test_a_first_row_with_a_number_is_data_only_if_the_header_is_optional(search):
    text = "asset,2024\n\nA,1\n"
    assert cells(*search(text, FirstRow())) == {"asset": ["A"], "2024": ["1"]}
    [bare] = search(text, FirstRow(optional=True))
    assert (bare.labels, bare.rows.tolist()) == (("", ""), [0, 2])
