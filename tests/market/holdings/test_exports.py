import csv
import io
from datetime import date

import openpyxl
import pytest

from tests.market.holdings.exports import EXPORTS


def reading(statement):
    lines = [(line.name, round(line.amount, 9), line.unit, line.kind) for line in statement.lines]
    return statement.date and str(statement.date), lines


@pytest.mark.parametrize("name", EXPORTS)
def test_layouts(read, name):
    text, *right = EXPORTS[name]
    (statement,) = read(text)
    assert reading(statement) == tuple(right)


@pytest.mark.parametrize("name", ["sponsor_with_titles", "broker_with_two_accounts", "broker_with_a_footer"])
def test_every_row_is_a_line_or_is_listed_as_skipped(read, name):
    text = EXPORTS[name][0]
    (statement,) = read(text)
    rows = dict(enumerate(csv.reader(io.StringIO(text)), 1))
    written = {
        at
        for at, row in rows.items()
        if "".join(row).strip() and row[0] not in ("Ticker", "Symbol", "Account Number")
    }
    names = {line.name for line in statement.lines}
    held = {at for at in written if names & {cell.strip(" *") for cell in rows[at]}}
    assert {skipped.row for skipped in statement.skipped} == written - held


def test_a_workbook_with_a_cover_sheet(read):
    text, *right = EXPORTS["sponsor_without_values"]
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Important information"])
    sheet = book.create_sheet("holdings")
    for row in csv.reader(io.StringIO(text)):
        sheet.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row])
    book.save(saved)
    (statement,) = read(saved.getvalue(), "fund.xlsx")
    assert reading(statement) == tuple(right)


def test_a_statement_in_xml(read):
    (statement,) = read(
        """<FlexQueryResponse queryName="Daily" type="AF"><FlexStatements count="1">
        <FlexStatement accountId="U1" fromDate="20240301" toDate="20240315">
        <CashReport><CashReportCurrency accountId="U1" currency="BASE_SUMMARY" endingCash="310.5" />
        <CashReportCurrency accountId="U1" currency="CHF" endingCash="275.25" /></CashReport>
        <OpenPositions><OpenPosition accountId="U1" currency="USD" assetCategory="STK" symbol="T"
        description="A&amp;B" reportDate="20240315" position="12" markPrice="17.125" positionValue="205.5"
        costBasisPrice="15" side="Long" levelOfDetail="SUMMARY" /></OpenPositions>
        <Trades><Trade symbol="OLD" quantity="-3" proceeds="30" buySell="SELL" /></Trades>
        </FlexStatement></FlexStatements></FlexQueryResponse>""",
        "flex.xml",
    )
    lines = [("T", 12, "quantity", "security"), ("CHF", 275.25, "quantity", "cash")]
    assert reading(statement) == ("2024-03-15", lines)


def test_identifiers_terms_and_tags(read):
    bond = read(EXPORTS["sponsor_of_bonds"][0])[0].lines[0]
    assert bond.identifiers == {"isin": "US91282CXX12", "name": "TREASURY NOTE", "cusip": "91282CXX1"}
    assert bond.terms == {"coupon": pytest.approx(0.0388), "maturity": date(2033, 8, 15)}
    assert (bond.price, bond.value, bond.tags["Sector"]) == (96.5, 970100, "Treasury")
    stock, _, option, *_ = read(EXPORTS["activity_statement"][0])[0].lines
    assert stock.identifiers == {"ticker": "AAA", "isin": "US0000000018", "name": "A CORP"}
    terms = {"underlying": "AAA", "expiry": date(2024, 4, 19), "right": "call", "strike": 55}
    assert (option.terms, option.multiplier) == (terms, 100)
    assert read(EXPORTS["administrator_with_options"][0])[0].lines[1].terms == terms


def test_currencies(read):
    def currencies(name):
        return [(line.currency, line.value_currency) for line in read(EXPORTS[name][0])[0].lines]

    assert currencies("broker_with_a_header_over_two_cells") == [
        (c, "EUR") for c in ("EUR", "USD", "EUR", "GBX")
    ]
    assert currencies("platform_in_pence")[0] == ("GBX", "GBP")
    assert currencies("sponsor_without_values")[-1] == ("USD", "")
    assert currencies("sponsor_with_titles")[5] == ("JPY", "USD")


def test_companies_that_share_a_ticker_stay_apart(read):
    first, second, *_ = read(EXPORTS["sponsor_with_titles"][0])[0].lines
    assert (first.key, second.key) == ("KLM (KELM INC USD)", "KLM (KALMA AG EUR)")


def test_a_total_that_the_lines_do_not_reach_is_noted(read):
    (statement,) = read("Symbol,Quantity,Value\nA,1,50.0\nB,2,20.0\nTotal,,95.0\n")
    assert "a total of 95.00, but the lines that were read come to 70.00" in statement.notes[0]


def test_pending_activity_one_column_early_is_still_cash(read):
    text, *right = EXPORTS["broker_with_a_footer"]
    (statement,) = read(text.replace("Activity,,,,,-$35.50,", "Activity,,,,-$35.50,,"))
    assert reading(statement) == tuple(right)
    assert any("'Last Price Change'" in note for note in statement.notes)


@pytest.mark.parametrize("header", ["Market Value Book", "MktValueBook", "Book Market Value"])
def test_a_market_value_in_the_books_currency_is_no_book_value(read, header):
    text = f"Symbol,Quantity,Book Value,Market Value Local,{header}\nA,10,70,9000,60\n"
    (line,) = read(text)[0].lines
    assert (line.value, line.local_value) == (60, 9000)


@pytest.mark.parametrize(("header", "price"), [("Price (GBp)", "250.5"), ("Price", "250.5 GBp")])
def test_a_small_p_means_pence(read, header, price):
    assert read(f"Symbol,Quantity,{header}\nA,10,{price}\n")[0].lines[0].currency == "GBX"


@pytest.mark.parametrize(
    ("header", "value", "currency"),
    [
        ("Value (£m)", 2.5e6, "GBP"),
        ("Market Value GBPm", 2.5e6, "GBP"),
        ("Value (EUR k)", 2.5e3, "EUR"),
        ("Value ($bn)", 2.5e9, ""),
        ("Value (M)", 2.5e6, ""),
        ("Value (M-T-M) DKK", 2.5, "DKK"),
    ],
)
def test_a_letter_after_a_currency_scales_the_values(read, header, value, currency):
    (line,) = read(f"Symbol,Quantity,{header}\nA,10,2.5\n")[0].lines
    assert (line.value, line.value_currency) == (value, currency)


def test_a_subtotal_of_cash_is_not_more_cash(read):
    text, *right = EXPORTS["broker_with_a_table_for_each_class"]
    assert reading(*read(text.replace("Total Cash & Equivalents", "Subtotal"))) == tuple(right)


@pytest.mark.parametrize(("style", "cell"), [("0.0%", 0.05), ('0.0"%"', 5), (r"0.0\ \%", 5)])
def test_a_percent_sign_that_a_workbook_only_shows_does_not_multiply(read, style, cell):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["asset", "weight"])
    book.active.append(["A", cell])
    book.active["B2"].number_format = style
    book.save(saved)
    assert read(saved.getvalue(), "fund.xlsx")[0].lines[0].amount == pytest.approx(0.05)
