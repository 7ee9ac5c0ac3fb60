import pytest

from tailwatch.portfolio.statement_checks import position_jumps
from tests.instruments.desk import TODAY, market, portfolio, walk

ON = market({name: walk(100, 0.01, seed) for seed, name in enumerate("ST")}, {"USD": 0.0})
FUTURES = {name: {"type": "future", "underlying": "S", "multiplier": 10} for name in "FG"}


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ({}, {"F": -5}, []),
        ({"F": -5}, {}, []),
        ({"F": -5}, {"F": -0.5, "G": -4.5}, []),
        ({"F": -5}, {"F": -50}, ["F"]),
        ({"F": -5}, {"F": 5}, ["F"]),
        ({}, {"F": -5, "T": 50}, ["T"]),
    ],
)
def test_a_future_needs_no_cash_and_pays_for_nothing(before, after, named):
    books = (portfolio(ON, FUTURES, {"S": 100} | held).holdings_on(TODAY) for held in (before, after))
    assert [found.subject for found in position_jumps(*books)] == named
