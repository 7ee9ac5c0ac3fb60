import numpy as np
import pandas as pd
import pytest

from tailwatch.config.quality import QualitySettings
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import currency_pair
from tailwatch.market.loading import load_market_data, market_of_frames
from tailwatch.market.market import Market

DAYS = ("2024-03-13", "2024-03-14", "2024-03-15")
DOLLARS_PER_EURO = np.array([1.25, 1.28, 1.2])


@pytest.fixture
def market(tmp_path):
    def load(header="USD", rates=DOLLARS_PER_EURO, base="EUR", **source):
        prices, rate_file = tmp_path / "X.csv", tmp_path / "rates.csv"
        prices.write_text("Date,Close,Currency\n" + "".join(f"{day},50.5,EUR\n" for day in DAYS))
        rate_file.write_text(f"Date,{header}\n" + "".join(map("{},{}\n".format, DAYS, rates)))
        settings = Settings(
            prices=[{"file": prices, **source}],
            rates=[{"file": rate_file, "base": base}],
            portfolios={"main": {"weights": "equal"}},
        )
        return Market(load_market_data(settings))

    return load


@pytest.mark.parametrize("base", ["EUR", "USD"])
@pytest.mark.parametrize(("header", "power"), [("EURUSD", 1), ("USD/EUR", -1)])
def test_a_pair_converts_alike_either_way_round(market, header, power, base):
    converted = market(header, DOLLARS_PER_EURO**power, base).series("X", "USD")
    np.testing.assert_allclose(converted.last_prices, 50.5 * DOLLARS_PER_EURO)


@pytest.mark.parametrize(
    "name",
    [
        *("eurusd", "EURUSD=X", "EUR_USD Historical Data", "EURUSD Curncy", "EUR to USD", "FXEURUSD"),
        *("EURUSD1440", "USD per EUR", "DEXUSEU", "EXR.D.USD.EUR.SP00.A"),
    ],
)
def test_names_of_a_pair(name):
    assert currency_pair(name) == ("EUR", "USD")


def test_rates_that_are_not_understood_are_named(market):
    with pytest.raises(InputError, match="under GREENBACK are not used"):
        market("Greenback").series("X", "USD")


@pytest.mark.parametrize(
    ("source", "pounds"), [({"currency": "GBP"}, 25), ({"currencies": {"X": "GBP"}}, 2500)]
)
def test_only_an_entry_for_the_asset_makes_pounds_of_stated_pence(tmp_path, source, pounds):
    (prices := tmp_path / "X.csv").write_text("Date,Close (GBp)\n" + "".join(f"{day},2500\n" for day in DAYS))
    settings = Settings(prices=[{"file": prices, **source}], portfolios={"main": {"weights": "equal"}})
    assert Market(load_market_data(settings)).series("X", "GBP").last_prices[-1] == pounds


def test_the_settings_overrule_the_file_and_say_so(market):
    overruled = market(currency="USD")
    assert overruled.series("X", "USD").last_prices[-1] == 50.5
    assert [finding.kind for finding in overruled.all_findings()][:1] == ["currency"]
    assert not market(currency="EUR").all_findings()


def test_a_frame_of_rates_may_name_a_pair_too():
    rates = pd.DataFrame({"EURUSD": DOLLARS_PER_EURO}, pd.to_datetime(DAYS))
    market = market_of_frames(None, QualitySettings(), rates=rates, base="USD")
    assert market.rate_on("EUR", "USD", rates.index[-1].date()) == pytest.approx(1.2)
