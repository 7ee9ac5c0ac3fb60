"""These tests read FinDatEx's TPT and the SEC's Form N-PORT."""

import gzip
import io
import json
import math
from datetime import date

import openpyxl
import pytest

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.sources import file_grids, list_files
from tailwatch.market.holdings.statements import Statements

TITLES = {
    1: "Portfolio_identifying_data",
    4: "Portfolio_currency_(B)",
    5: "Net_asset_valuation",
    6: "Valuation_date",
    12: "CIC_code",
    14: "Identification_code",
    17: "Instrument_name",
}
FUND = {1: "F1", 4: "EUR", 5: 1000.5, 6: "2024-06-28"}
SHARE = {12: "US31", 14: "US0000000AB1", 17: "Alpha", 18: 8, 21: "USD", 22: 500, 24: 400.25, 46: "Alpha Inc"}
BOND = {12: "DE21", 14: "B1", 17: "Beta", 19: 500, 21: "EUR", 22: 505.125, 23: 495, 24: 505.125}
BOND |= {32: "Fixed", 33: 4.125, 38: 2, 39: "2031-04-30", 42: "Cal", 90: 5.5}
CASH = {12: "XT72", 14: "C1", 17: "Deposit", 21: "SEK", 22: 1100, 24: 95.125}


def table(*lines):
    rows = [FUND | line for line in lines]
    fields = sorted({field for row in rows for field in row}, reverse=True)
    return [
        [f"{n}_{TITLES.get(n, 'Field')}" for n in fields],
        *([r.get(n, "") for n in fields] for r in rows),
    ]


def as_csv(rows, separator=",", decimal="."):
    return "".join(separator.join(str(cell).replace(".", decimal) for cell in row) + "\n" for row in rows)


def as_workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def as_json(rows):
    return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])


SAVERS = [
    as_csv,
    as_json,
    lambda rows: as_csv([["Tripartite report"], [], *rows], ";", ","),
    lambda rows: as_workbook([["Tripartite report"], [], *rows]),
]


@pytest.mark.parametrize("save", SAVERS)
def test_a_tpt_reads_alike_in_every_container(read, save):
    [statement] = read(save(table(SHARE, BOND, CASH)))
    share, bond, cash = statement.lines
    assert (statement.date, statement.total) == (date(2024, 6, 28), 1000.5)
    assert sum(line.value for line in statement.lines) == 1000.5
    assert (share.name, share.amount, share.price, share.value_currency) == ("US0000000AB1", 8, 62.5, "EUR")
    assert share.tags["Issuer"] == "Alpha Inc"
    assert (bond.kind, bond.amount, bond.price, bond.accrued, bond.duration) == ("bond", 500, 99, 10.125, 5.5)
    assert bond.terms == {"coupon": 0.04125, "maturity": date(2031, 4, 30)}
    assert bond.details == {"frequency": 2, "callable": True}
    assert (cash.kind, cash.amount, cash.currency) == ("cash", 1100, "SEK")
    assert not any(line.unmodelled or line.unreadable for line in statement.lines)


@pytest.mark.parametrize("save", SAVERS)
def test_share_classes_are_chosen_and_never_added_up(read, save):
    content = save(table(SHARE, CASH, SHARE | {1: "F2", 18: 3}))
    with pytest.raises(InputError, match="--sheet F1"):
        read(content)
    assert [line.amount for line in read(content, sheet="F2")[0].lines] == [3]
    with pytest.raises(InputError, match="F3"):
        read(content, sheet="F3")


def test_each_valuation_date_is_a_statement(read):
    statements = read(as_csv(table(SHARE, SHARE | {6: "2024-07-31", 5: 7, 18: 9})))
    assert [(one.date.month, one.total, one.lines[0].amount) for one in statements] == [
        (6, 1000.5, 8),
        (7, 7, 9),
    ]


def test_the_funds_own_shares_are_no_quantity_and_a_total_is_no_line(read):
    [statement] = read(
        "8b_Total_number_of_shares,12_CIC_code,17_Instrument_name,24_Market_valuation\n"
        "40,US31,Alpha,300\n,,Total,300\n"
    )
    assert [(line.amount, line.unit) for line in statement.lines] == [(300, "money")]
    assert len(statement.skipped) == 1


def test_legs_stay_apart_and_a_swaps_direction_follows_its_exposure(read):
    forward = {12: "XLE2", 14: "FX", 16: "K1", 39: "2024-09-30", 24: 0}
    swap = {12: "XLD1", 14: "S", 16: "K2", 21: "EUR", 39: "2030-01-15", 24: 0}
    legs = forward | {21: "USD", 19: -110}, forward | {21: "EUR", 19: 100}
    legs += swap | {19: 50, 27: -49, 32: "Fixed"}, swap | {19: -50, 27: 49, 32: "Floating"}
    lines = read(as_csv(table(*legs)))[0].lines
    assert [line.amount for line in lines] == [-110, 100, -50, 50]
    assert lines[0].details == {"buy": "USD", "contract": "K1"}
    assert len({line.key for line in lines}) == 4


def test_a_tpts_option_has_its_terms(read):
    put = {12: "DEC1", 14: "P", 18: -2, 20: 10, 21: "EUR", 22: -60, 39: "2024-09-20", 61: 4800, 64: "EU"}
    [line] = read(as_csv(table(put | {68: "SX5E"})))[0].lines
    assert (line.kind, line.amount, line.multiplier, line.price, line.value) == ("option", -2, 10, 3, -60)
    assert line.terms == {"expiry": date(2024, 9, 20), "underlying": "SX5E", "strike": 4800, "right": "put"}


@pytest.mark.parametrize(
    "change",
    [
        *({12: cic} for cic in ("DE22", "DE52", "DE64", "XT81", "XLF1", "XLC6", "XLD4", "DEB4", "", "??")),
        *({32: "Variable"}, {32: "Inflation_linked"}, {39: "9999-12-31"}, {40: "Sinkable"}),
        *({40: "defaulted"}, {42: "Put"}, {17: "Beta Perp"}),
    ],
)
def test_a_tpt_marks_what_no_pricer_fits(read, change):
    assert read(as_csv(table(BOND | change)))[0].lines[0].unmodelled


def test_unreadable_cells_are_kept_even_from_a_later_lot(read):
    lines = table(BOND | {33: "four", 39: "2031-02-30"}, SHARE, SHARE | {24: "#REF!"})
    bond, share = read(as_csv(lines))[0].lines
    assert bond.unreadable == {"coupon": "four", "maturity": "2031-02-30"}
    assert (share.amount, share.unreadable) == (16, {"value": "#REF!"})


def test_local_dates_are_read_in_one_order_and_in_this_century(read):
    [statement] = read(as_csv(table(BOND | {6: "28/06/24", 39: "01/04/55"})))
    assert statement.lines[0].terms["maturity"] == date(2055, 4, 1)
    unclear = as_csv(table(BOND | {6: "03/06/2024", 39: "01/04/2031"}))
    with pytest.raises(InputError, match="date_order"):
        read(unclear)
    assert read(unclear, date_order="mdy")[0].date == date(2024, 3, 6)


def elements(**fields):
    return "".join(f"<{name}>{text}</{name}>" for name, text in fields.items())


def holding(extra="", **fields):
    usual = {"title": "Thing", "cusip": "000000000", "balance": 1, "units": "NC", "valUSD": 10}
    currency = "" if "currencyConditional" in extra else elements(curCd="USD")
    return f"<invstOrSec>{elements(**usual | fields)}{currency}{extra}</invstOrSec>"


def derivative(element, form, category, extra="", balance=1, **fields):
    inner = f'<{element} derivCat="{form}">{elements(**fields)}{extra}</{element}>'
    return holding(derivativeInfo=inner, assetCat=category, balance=balance)


def debt(extra="", category="DBT", title="Note", **terms):
    inner = elements(**{"maturityDt": "2030-01-15", "couponKind": "Fixed", "annualizedRt": 2.5} | terms)
    return holding(extra, title=title, balance=200, units="PA", valUSD=225, assetCat=category, debtSec=inner)


def filing(*holdings, day="2024-06-28"):
    return (
        '<?xml version="1.0"?><edgarSubmission xmlns="http://www.sec.gov/edgar/nport"><formData>'
        f"<genInfo><repPdDate>{day}</repPdDate></genInfo><fundInfo><netAssets>1000</netAssets></fundInfo>"
        f"<invstOrSecs>{''.join(holdings)}</invstOrSecs></formData></edgarSubmission>"
    )


def in_submission(xml):
    return f"<SEC-DOCUMENT>1.txt\n<DOCUMENT>\n<TEXT>\n<XML>\n{xml}\n</XML>\n</TEXT><!DOCTYPE html><p>Exhibit"


@pytest.mark.parametrize("wrap", [str, in_submission, lambda xml: gzip.compress(xml.encode())])
def test_an_nport_lists_its_holdings_and_the_rest_of_its_net_assets(read, wrap):
    codes = '<identifiers><isin value="US0000000AB1"/><ticker value="NA"/></identifiers>'
    short = holding(codes, balance=4, units="NS", valUSD=-100, assetCat="EC", payoffProfile="Short")
    [statement] = read(wrap(filing(short, debt('<currencyConditional curCd="EUR" exchangeRt="0.8"/>'))))
    share, bond, other = statement.lines
    assert (statement.date, statement.total) == (date(2024, 6, 28), 1000)
    assert (share.name, share.amount, share.price) == ("NA", -4, 25)
    assert (bond.name, bond.amount, bond.price, bond.currency, bond.unmodelled) == (
        "Note",
        200,
        90,
        "EUR",
        "",
    )
    assert bond.terms == {"coupon": 0.025, "maturity": date(2030, 1, 15)}
    assert (other.name, other.kind, other.amount) == ("Other net assets", "cash", 875)


def test_an_empty_nport_is_all_other_net_assets(read):
    assert [line.amount for line in read(filing())[0].lines] == [1000]


def test_an_nports_forwards_are_signed_and_never_added_up(read):
    def forward(**legs):
        return derivative("fwdDeriv", "FWD", "DFE", settlementDt="2024-09-30", **legs)

    sold = forward(amtCurSold=1600, curSold="JPY", amtCurPur=10, curPur="USD")
    bought = forward(amtCurSold=-8, curSold="USD", amtCurPur=1000, curPur="JPY")
    first, second, _ = read(filing(sold, bought))[0].lines
    assert (first.amount, first.details) == (-1600, {"buy": "JPY", "sell": "USD", "rate": 0.00625})
    assert (second.amount, second.currency, second.details["rate"]) == (1000, "JPY", 0.008)


def test_an_nports_contracts_take_their_signs_from_their_sides(read):
    legs = '<floatingRecDesc curCd="USD"/><fixedPmntDesc curCd="USD" fixedRt="3"/>'
    future, option, swap, _ = read(
        filing(
            derivative("futrDeriv", "FUT", "DE", balance=3, payOffProf="Short", notionalAmt=900),
            derivative("optionDeriv", "OPT", "DE", writtenOrPur="Written", putOrCall="Put", shareNo=100),
            derivative("swapDeriv", "SWP", "DIR", legs, notionalAmt=5000),
        )
    )[0].lines
    assert (future.kind, future.amount, future.notional) == ("future", -3, -900)
    assert math.isnan(future.multiplier)
    assert (option.kind, option.amount, option.multiplier, option.terms) == (
        "option",
        -1,
        100,
        {"right": "put"},
    )
    assert (swap.kind, swap.amount) == ("swap", -5000)


@pytest.mark.parametrize(
    "entry",
    [
        *(debt(category=category) for category in ("ABS-MBS", "LON", "SN", "RA", "", "NEW")),
        *(debt(isDefault="Y"), debt(couponKind="Variable"), debt(dbtSecRefInstruments="")),
        debt(title="Treasury Inflation Indexed Note"),
        *(derivative("swapDeriv", "SWP", category, notionalAmt=5) for category in ("DCR", "DE", "DIR")),
        *(derivative("optionDeriv", form, "DE") for form in ("SWO", "WAR", "OTH")),
        derivative(
            "optionDeriv", "OPT", "DE", descRefInstrmnt="<nestedDerivInfo><fwdDeriv/></nestedDerivInfo>"
        ),
        holding(),
    ],
)
def test_an_nport_marks_what_no_pricer_fits(read, entry):
    assert read(filing(entry))[0].lines[0].unmodelled


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (filing(holding(title="&a;")).replace("?>", '?><!DOCTYPE e [<!ENTITY a "b">]>'), "DOCTYPE"),
        (filing(holding("<a>" * 50 + "</a>" * 50)), "limit"),
        (filing(holding())[:-30], "cut short"),
    ],
)
def test_unsafe_or_broken_xml_is_refused(read, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content)


def test_only_a_folder_of_holdings_reads_xml_and_only_filings(tmp_path):
    (tmp_path / "june.xml").write_text(filing(debt()))
    (tmp_path / "stray.xml").write_text("<?xml version='1.0'?><settings/>")
    (tmp_path / "2024-07-31.csv").write_text("asset,quantity\nAAA,5\n")
    assert Statements(HoldingsFile(file=tmp_path)).dates == [date(2024, 6, 28), date(2024, 7, 31)]
    assert list_files(tmp_path)[1] == ["june.xml", "stray.xml"]
    with pytest.raises(InputError, match="Form N-PORT"):
        file_grids(tmp_path / "june.xml", ReadOptions())
