from datetime import date

import numpy as np
import pytest

from tests.instruments.desk import DAYS, market, walk

ROLLS = [date(2022, 6, 17), date(2023, 3, 17)]
ROLLED = np.isin(DAYS.date, ROLLS)


@pytest.mark.parametrize("in_points", [False, True])
@pytest.mark.parametrize("following", [None, "NEXT"])
def test_the_step_between_two_contracts_is_no_move(following, in_points):
    true, contract = walk(100, 0.01, 1), ROLLED.cumsum()
    front, second = (true + 60 * n if in_points else true * 1.6**n for n in (contract, contract + 1))
    rolls = [{"asset": "F", "dates": [*ROLLS, date(2030, 1, 1)], "next": following}]
    on = market({"F": front, "NEXT": second}, quality={"rolls": rolls})
    series, moves = (
        (on.in_points("F"), np.diff(true)) if in_points else (on.series("F"), np.diff(np.log(true)))
    )
    assert series.returns == pytest.approx(moves if following else np.where(ROLLED[1:], 0, moves), abs=1e-12)
    assert series.last_prices == pytest.approx(front.to_numpy())
    assert series.shares_on(date(2024, 1, 2)) == 1
    assert [(found.kind, found.date) for found in series.reviewed.findings] == [
        ("roll", day) for day in ROLLS
    ]
