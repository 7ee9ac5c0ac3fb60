from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tailwatch.analysis.named_scenarios import apply_scenarios
from tailwatch.analysis.shock import apply_shock, hold_the_rest
from tailwatch.config.model import Model, Simulation
from tailwatch.config.scenarios import Scenario, library, parse_moves
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.models.base import FitCache
from tests.instruments import desk
from tests.instruments.desk import TODAY, walk

NEXT_YEAR = date(2024, 11, 14)
CALL = {"type": "option", "underlying": "S", "right": "call", "strike": 100, "expiry": NEXT_YEAR}
FORWARD = {"type": "fx_forward", "buy": "EUR", "sell": "USD", "rate": 1.25, "settlement": NEXT_YEAR}


def held(book, moves):
    """Each position's move, the rest being held."""
    shock = hold_the_rest(book, parse_moves(moves), TODAY, [0.99])
    return shock.stress_shock_assets.set_index("asset")["expected_return"].to_dict()


def followed(book, moves, method):
    spec = model_spec("m", Model(method=method), Simulation(paths=5000))
    shock = apply_shock(book, spec, parse_moves(moves), TODAY, FitCache())
    return shock.stress_shocks.iloc[0], shock.stress_shock_assets.set_index("asset")


def euro_fund(**terms):
    euro = walk(0.8, 0.005, 1)
    prices = {"S": walk(100, 0.01, 2), "T": walk(50, 0.01, 3), "BMW": walk(90, 0.01, 4), "USD": euro}
    currencies = {"S": "USD", "T": "USD", "BMW": "EUR", "USD": "EUR"}
    on = desk.market(prices, {"USD": 0.0, "EUR": 0.0}, rates={"EUR": euro}, currencies=currencies)
    return desk.portfolio(on, terms, dict.fromkeys([*prices, *terms], 1.0), "EUR")


def zeros(**terms):
    curve = pd.DataFrame({tenor: walk(4, 0.04, 1, False) for tenor in ("1Y", "2Y", "5Y", "10Y", "30Y")})
    on = desk.market(curves={"USD": curve}, spreads={"IG": walk(1.5, 0.02, 2, False)}, kind="zero")
    bond = {"type": "bond", "currency": "USD", "coupon": 0} | terms
    return desk.portfolio(on, {f"Z{n}": bond | {"maturity": date(2023 + n, 11, 15)} for n in (1, 5, 10)})


def years(n):
    return (date(2023 + n, 11, 15) - TODAY).days / 365


@pytest.mark.parametrize("terms", [{}, {"F": FORWARD}], ids=["converted", "apart"])
@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({"fx:USD": "-10%"}, [0, -0.1, -0.1, -0.1]),
        ({"fx:EUR": "+25%"}, [0, -0.2, -0.2, -0.2]),
        ({"fx:EUR": "+0.25pt"}, [0, -1 / 6, -1 / 6, -1 / 6]),
        ({"fx:USD": "-10%", "price:S": "-20%"}, [0, -0.28, -0.1, -0.1]),
        ({"fx:USD": "-10%", "S": "-20%"}, [0, -0.2, -0.1, -0.1]),
        ({"price:*": "-20%", "price:T": "+5pt"}, [-0.2, -0.2, 0.1, 0]),
    ],
)
def test_prices_and_currencies_compound_however_they_are_modelled(terms, moves, expected):
    found = held(euro_fund(**terms), moves)
    assert [found[name] for name in ("BMW", "S", "T", "USD")] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("moves", "basis_points"),
    [
        ({"curve:USD": "+100bp"}, [100, 100, 100]),
        ({"curve:*": 0.01, "curve:USD:10Y": "-0.5%"}, [100, 100, -50]),
        ({"curve:*:10y": "+100bp"}, [0, 0, 100]),
        ({"twist:USD": "+80bp"}, [-40, -10, 40]),
        ({"twist:USD:1Y:5Y": "-20bp", "curve:USD": "10bp"}, [20, 0, 0]),
        ({"spread:IG": "x2"}, [150, 150, 150]),
    ],
)
def test_a_zero_loses_the_shift_at_its_maturity(moves, basis_points):
    found = held(zeros(spread="IG"), moves)
    expected = [np.expm1(-shift / 1e4 * years(n)) for n, shift in zip((1, 5, 10), basis_points, strict=True)]
    assert [found[name] for name in ("Z1", "Z5", "Z10")] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("vols", [None, {"S": pd.DataFrame({"1Y": walk(20, 0.03, 5)})}], ids=["own", "table"])
@pytest.mark.parametrize("move", ["+50%", "+10pt", "x1.5"])
def test_an_option_feels_its_volatility_with_or_without_a_table(vols, move):
    on = desk.market({"S": walk(100, 0.01, 2)}, {"USD": 0.0}, vols=vols)
    book = desk.portfolio(on, {"C": CALL | ({} if vols else {"volatility": 0.2})})
    assert held(book, {"vol:S": move})["C"] == pytest.approx(
        (norm.cdf(0.15) - 0.5) / (norm.cdf(0.1) - 0.5) - 1
    )


@pytest.mark.parametrize("method", ["copula", "factor-copula"])
def test_beyond_the_data_the_rest_follows_in_proportion_and_within_its_range(method):
    whole, parts = followed(euro_fund(), {"fx:USD": "-10%"}, method)
    assert whole["beyond_data"] and "Beyond the data" in whole["notes"]
    assert whole["low_return"] < whole["expected_return"] < whole["high_return"]
    # Their own prices are independent of the dollar. A slope has a standard error of 2 / sqrt(480).
    assert parts["expected_return"].tolist() == pytest.approx([0, -0.1, -0.1, -0.1], abs=0.03)
    assert (parts["high_return"] - parts["low_return"]).max() < 0.2
    assert not followed(euro_fund(), {"fx:USD": "-1%"}, method)[0]["beyond_data"]


def test_what_is_named_moves_exactly_though_it_is_modelled_apart_or_has_no_history():
    book = euro_fund(F=FORWARD)
    assert followed(book, {"S": "-2%"}, "copula")[1].loc["S", "expected_return"] == pytest.approx(-0.02, 1e-4)
    whole, parts = followed(book, {"curve:USD": "+1%"}, "copula")
    assert parts.loc["F", "expected_return"] == pytest.approx(-np.expm1(-0.01))
    assert "The rest is held" in whole["notes"]


@pytest.mark.parametrize("method", ["copula", "factor-copula"])
@pytest.mark.parametrize("shift", [5e-4, 0.01])
def test_a_whole_curve_can_be_given_though_its_tenors_are_one_series(method, shift):
    _, parts = followed(zeros(), {"curve:USD": shift}, method)
    a_day_later = -(0.04 + shift) * (years(10) - 1 / 365) + 0.04 * years(10)
    assert parts.loc["Z10", "expected_return"] == pytest.approx(np.expm1(a_day_later), rel=1e-3)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"curve:USD": 1}, r"write \+100bp"),
        ({"curve:UDS": "1bp"}, "Did you mean USD"),
        ({"curve:USD:7Y": "1bp"}, "It has 1Y, 2Y, 5Y"),
        ({"twist:USD:10Y:2Y": "1bp"}, "a short and a long tenor"),
        ({"Z5": "-1%"}, "Shock those: curve:USD"),
        ({"vol:S": "lots"}, "is not a move"),
    ],
)
def test_a_move_that_cannot_be_made_is_refused(moves, message):
    with pytest.raises(InputError, match=message):
        held(zeros(), moves)


def test_every_scenario_of_the_library_has_a_result_or_a_reason():
    book = euro_fund(F=FORWARD, C=CALL | {"volatility": 0.2})
    own = {"own": Scenario(moves={"S": "-2%"})}
    results = apply_scenarios(
        book, library() | own, [model_spec("m", Model(), Simulation(paths=2000))], TODAY
    )
    rows = pd.concat(result.stress_scenarios for result in results).set_index("scenario")
    parts = pd.concat(result.stress_scenario_assets for result in results).groupby("scenario")["contribution"]
    known = rows["total_return"].dropna()
    assert known.index[:2].tolist() == ["inflation_2022", "banks_2023"] and len(known) == 18
    np.testing.assert_allclose(parts.sum()[known.index], known, atol=1e-7)
    assert rows.loc[rows["total_return"].isna(), "notes"].str.contains("starts later|ends after").all()
    assert "Nothing that is held" in rows.loc["spreads_double", "notes"]
    assert rows.loc["own", "low_return"] < known["own"] < 0
