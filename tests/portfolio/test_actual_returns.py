"""The actual return, from each layout of a NAV file."""

import numpy as np
import pytest

from tailwatch.config.portfolio import NavFile
from tailwatch.errors import InputError
from tailwatch.portfolio.net_asset_value import NetAssetValues

DAYS = np.array(["2024-03-13", "2024-03-14", "2024-03-15"], "M8[D]")
# The fund gains 2% and takes in 510,000, and then loses 1% and pays out 100,980.
ASSETS, SHARES, PER_SHARE = (1_000_000, 1_530_000, 1_413_720), (10_000, 15_000, 14_000), (100, 102, 100.98)
RETURNS = [0.02, -0.01, 1.02 * 0.99 - 1]


def read(tmp_path, columns, **options):
    rows = zip(DAYS, *columns.values(), strict=True)
    lines = [",".join(["Date", *columns]), *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "nav.csv").write_text("\n".join(lines))
    return NetAssetValues(NavFile(file=tmp_path / "nav.csv", **options))


def returns(nav):
    return nav.actual_returns.between(DAYS[[0, 1, 0]], DAYS[[1, 2, 2]]).tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"Total Net Assets": ASSETS, "Shares Outstanding": SHARES, "NAV per Share": PER_SHARE},
        {"NAV": PER_SHARE, "NAV Change": (0, 2, -1.02), "Net Assets (USD)": ASSETS},
        {"Fund": ("Alpha",) * 3, "Anteilswert": PER_SHARE, "Fondsvermögen": ASSETS},
        {"NAV": ASSETS, "Units in Issue": SHARES},
        {"Net Assets": ASSETS, "Subscriptions": ("", 510_000, ""), "Redemptions": (0, 0, 100_980)},
        {"AUM": ASSETS, "Subscriptions": (0, 510_000, 0), "Redemptions": (0, 0, -100_980)},
        {"AUM": ASSETS, "Subs": (0, 510_000, 0), "Total Subs": (0, 510_000, 0), "Reds": (0, 0, 100_980)},
        {"Net Assets": ASSETS, "Net Flows": (0, 510_000, -100_980)},
        {"Net Assets": ASSETS, "NAV/Share": (100, 100, 99), "Dividend": (0, 2, 0)},
        {"Net Assets": (1e6, 1e6, 9.9e5), "Shares": (1e4,) * 3, "Distributions": (0, 20_000, 0)},
        {"Net Assets": (1e6, 1.02e6, 1_009_800), "Subscriptions": ("",) * 3, "Redemptions": ("",) * 3},
    ],
)
def test_each_layout_gives_the_funds_value_and_its_investors_return(tmp_path, columns):
    nav = read(tmp_path, columns)
    assert nav.on(DAYS[0].item())[0] == 1_000_000
    assert returns(nav) == pytest.approx(RETURNS, abs=1e-12)


@pytest.mark.parametrize(
    "more", [{}, {"Shares Subscriptions": (0, 5000, 0), "Shares Redemptions": (0, 0, 1000)}]
)
def test_net_assets_alone_give_no_return(tmp_path, more):
    assert np.isnan(returns(read(tmp_path, {"Net Assets": ASSETS} | more))).all()


def test_a_day_without_its_own_nav_has_no_return(tmp_path):
    nav = read(tmp_path, {"Net Assets": ASSETS, "NAV per Share": (100, "", 100.98)})
    assert returns(nav) == pytest.approx([np.nan, np.nan, RETURNS[2]], nan_ok=True)


def test_the_settings_choose_among_share_classes(tmp_path):
    columns = {"Net Assets": ASSETS, "NAV per Share A": PER_SHARE, "NAV per Share B": (9, 8, 7)}
    assert isinstance(read(tmp_path, columns).actual_returns, InputError)
    assert returns(read(tmp_path, columns, per_share_column="NAV per Share A")) == pytest.approx(RETURNS)
    with pytest.raises(InputError, match="per_share_column"):
        read(tmp_path, columns, per_share_column="Class C")


@pytest.mark.parametrize(
    ("nav", "header", "amounts", "expected", "doubted"),
    [
        ("NAV per Share", "Distribution Costs", (30, 31, 32), -0.02, False),
        ("NAV per Share", "Unrealised Capital Gains", (5e4, 6e4, 4e4), -0.02, False),
        ("NAV per Share", "Last Distribution per Share", (1, 1, 2), -0.02, False),
        ("NAV per Share", "Distribution", (2, 2, 2), -0.02, True),
        ("NAV per Share", "Distribution (cents per share)", (0, 0, 200), 0, False),
        ("NAV per Share (GBP)", "Dividend per Share (p)", (0, 0, 200), 0, False),
        ("NAV per Share", "Dividend (pence)", (0, 0, 2), 0, False),
        ("NAV per Share (GBp)", "Dividend per Share (GBP)", (0, 0, 0.02), 0, False),
        ("NAV per Share", "Dividend per Share", (0, 0, 200), np.nan, True),
    ],
)
def test_only_a_sure_payout_is_added_back(tmp_path, nav, header, amounts, expected, doubted):
    found = read(tmp_path, {"Net Assets": ASSETS, nav: (99.9, 100, 98), header: amounts})
    assert returns(found)[1] == pytest.approx(expected, abs=1e-12, nan_ok=True)
    assert bool(found.actual_returns.doubts_by(DAYS[2].item())) == doubted
