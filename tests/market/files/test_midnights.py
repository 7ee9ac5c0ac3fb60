import pandas as pd
import pytest

from tailwatch.market.files.prices import quotes_from_frame, read_prices
from tests.projects import generated_prices

PRICES = generated_prices(70, start="2021-01-04")  # over the change to summer time
DAYS = PRICES.index.to_numpy("datetime64[D]").tolist()


def test_frames_of_several_zones_keep_their_trading_dates_when_joined():
    zones = {"A": "America/New_York", "B": "Europe/Berlin", "C": "Asia/Tokyo"}
    joined = pd.concat([PRICES[asset].tz_localize(zone) for asset, zone in zones.items()], axis=1, sort=True)
    for quotes in quotes_from_frame(joined):
        assert (quotes.dates.tolist(), quotes.intraday) == (DAYS, False)
        assert quotes.prices.tolist() == PRICES[quotes.asset].tolist()


@pytest.mark.parametrize(
    ("zone", "hour", "spelling"),
    [
        ("Asia/Tokyo", 0, "%Y-%m-%d %H:%M:%S+00:00"),
        ("Asia/Kolkata", 0, "%Y-%m-%dT%H:%M:%SZ"),
        ("Europe/Athens", 0, "%d.%m.%Y %H:%M:%S.000"),
        ("Australia/Sydney", 10, "unix"),
        ("America/New_York", 16, "%Y-%m-%dT%H:%M:%SZ"),
    ],
)
def test_local_times_written_in_utc(save, zone, hour, spelling):
    stamps = (PRICES.index + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC")
    cells = stamps.as_unit("s").asi8 if spelling == "unix" else stamps.strftime(spelling)
    (quotes,) = read_prices(save(pd.DataFrame({"time": cells, "close": PRICES["A"]}).to_csv(index=False)))
    assert quotes.dates.tolist() == DAYS
    assert any("Sunday to Thursday" in note for note in quotes.notes) == (hour != 16)


@pytest.mark.parametrize("close", ["15:00:00+03:00", "15:00:00", "12:00:00Z", "15:25:00Z"])
def test_a_market_that_trades_from_sunday_to_thursday_is_left_alone(save, close):
    days = PRICES.index - pd.Timedelta(days=1)
    frame = pd.DataFrame({"date": days.strftime(f"%Y-%m-%d {close}"), "close": PRICES["A"]})
    (quotes,) = read_prices(save(frame.to_csv(index=False)))
    assert quotes.dates.tolist() == days.date.tolist()


def test_japanese_eras_by_their_letter(save):
    (quotes,) = read_prices(save("日付,終値\nH31.4.26,10.5\nR1.5.7,10.6\nR1.5.8,10.4\n"))
    assert quotes.dates.astype(str).tolist() == ["2019-04-26", "2019-05-07", "2019-05-08"]
