"""Instruments from a terms file, in the spellings that spreadsheets write."""

from datetime import date

import pytest

from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.instruments.declared import declared_terms
from tailwatch.instruments.instrument import parse_instrument
from tailwatch.market.files.records import read_records


def terms_in(tmp_path, text, **settings):
    (tmp_path / "terms.csv").write_text(text, encoding="utf-8")
    given = {
        "prices": {"file": "p.csv"},
        "portfolios": {"a": {"weights": "equal"}},
        "instrument_files": "terms.csv",
    }
    return declared_terms(validate(Settings, given | settings, folder=tmp_path))


@pytest.mark.parametrize(
    "text",
    [
        "name,type,coupon,maturity,frequency,underlying\n007,bond,0.03875,2033-07-15,1,\n",
        "Name;Type;Coupon;Maturity;Frequency\n\n007;Bond;3,875 %;15.07.2033;1\nX;bond;0,04;01.02.2030;2\n",
        "name,type,coupon,maturity,frequency\n007,bond,3.875%,7/15/2033,1\n",
    ],
)
def test_a_terms_file_in_the_usual_spellings(tmp_path, text):
    expected = {"type": "bond", "coupon": 0.03875, "maturity": date(2033, 7, 15), "frequency": 1}
    assert parse_instrument("007", terms_in(tmp_path, text)["007"]) == parse_instrument("007", expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,type,maturity\nA,bond,1/2/2030\n", "cannot be read for sure"),
        (
            "name;type;price;multiplier\nA;future;1.000;77,5\n",
            "line 2: '1.000' under 'price' can be read two",
        ),
        ("name,type,strike\nA,option,24OO\n", "terms.csv, line 2: '24OO' under 'strike' is not a number"),
        ("name,type,expiry\nA,option,2026-02-30\n", "line 2: '2026-02-30' under 'expiry' is not a date"),
        ("ticker,type\nA,bond\n", "must have `name`"),
        ("name,type\nB,bond\n", "line 2: B is also defined in the settings"),
    ],
)
def test_a_doubtful_terms_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_instrument("A", terms_in(tmp_path, text, instruments={"B": {}})["A"])


def test_a_bad_cell_matters_only_once_its_instrument_is_held(tmp_path):
    assert terms_in(tmp_path, "name,type,strike\nA,option,24OO\nC,option,25\n")["C"]["strike"] == 25


@pytest.mark.parametrize(
    "text",
    [
        "name;coupon;strike;expiry\nA;4,125%;1.500;19.03.2032\n",
        "name;coupon;strike;expiry\nA;0.04125;1500;2032-03-19\n",
        'Our terms\n\nname,coupon,strike,expiry\nA,4.125%,"1,500.00",19-Mar-32\n',
        'name,coupon,strike,expiry\nA,4.125%,"1,500",3/19/32\n',
    ],
)
def test_titles_thousands_marks_and_short_years_are_read(tmp_path, text):
    assert terms_in(tmp_path, text) == {"A": {"coupon": 0.04125, "strike": 1500, "expiry": date(2032, 3, 19)}}


def test_a_semicolon_shows_the_point_in_a_strike_to_mark_thousands(tmp_path):
    assert terms_in(tmp_path, "name;strike;rate\nA;1.500;1.250\n") == {"A": {"strike": 1500, "rate": 1.25}}


def test_a_file_of_tags_may_have_a_title(tmp_path):
    (tmp_path / "tags.csv").write_text("Sectors\n\nAsset,Sector\nAAA,Energy\n")
    assert [record[1:] for record in read_records(tmp_path / "tags.csv")] == [("AAA", {"Sector": "Energy"})]
