"""The backfills behind the validation: each is a settings file and a `tailwatch backfill` command."""

import json
import subprocess
import sys
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import markets
from benchmarks.support import reference_data

# Fixed before any result was seen. The Monte Carlo error of a 99% VaR is then about 2% of it.
PATHS = 10_000
_STOCK_DAYS = ("2000-01-01", "2022-12-31")

_MODELS = {
    "default": "",
    "copula": 'method = "copula"',
    "constant": 'correlation = "constant"',
    **dict.fromkeys(("filtered", "ewma", "historical"), ""),
    "vix": 'method = "copula"\nfactor = "vix"',
    "news": 'method = "copula"\nfactor = "news"',
}
_ALL = ("default", "copula", "constant", "filtered", "ewma", "historical")
_EQUAL = '[portfolios.equal]\nweights = "equal"\n'


@dataclass(frozen=True)
class Study:
    settings: str
    first: str
    last: str
    models: Sequence[str] = _ALL
    horizon: int = 1
    every: int | None = None  # by default the horizon: forecasts that overlap are never tested


def studies() -> dict[str, Study]:
    stocks = price_table(markets.STOCKS_FILE) + _EQUAL
    currencies = price_table(markets.RATES_FILE) + "invert = true\n"
    currencies += portfolio_table(
        "currencies", dict.fromkeys(markets.CURRENCIES, 1 / len(markets.CURRENCIES))
    )
    funds = price_table(markets.FUNDS_FILE) + portfolio_table("funds", markets.MIXED_FUNDS)
    # The VIX is known at the close, give or take 15 minutes; the sentiment index comes out weekly.
    vix = f'[factors.vix]\nfile = {_path("factors/vix_daily.csv")}\nprice_column = "CLOSE"\nlag = 1\n'
    news = f"[factors.news]\nfile = {_path('factors/sffed_news_sentiment.csv')}\nlag = 7\n"
    index = price_table(markets.INDEX_FILE) + '[portfolios.index]\nweights = "equal"\n'
    return {
        "stocks": Study(stocks + portfolio_table("long_short", markets.LONG_SHORT), *_STOCK_DAYS),
        "ten_days": Study(stocks, *_STOCK_DAYS, horizon=10),
        **{name.lower(): _single(name, file) for name, file in markets.MCNEIL_FREY_FILES.items()},
        "currencies": Study(currencies, "2003-01-01", "2022-12-31"),
        "funds": Study(funds, "2012-01-01", "2025-12-31", ("default", "copula", "historical")),
        "factors": Study(
            index + vix + news, *_STOCK_DAYS, ("default", "copula", "historical", "vix", "news")
        ),
    }


def backfill(
    name: str, study: Study, folder: Path, workers: int | None, only: Container[str] | None = None
) -> None:
    """Days that are already stored are skipped. `only` leaves out the other models."""
    config = folder / f"{name}.toml"
    models = "".join(f"[models.{one}]\n{_MODELS[one]}\n" for one in study.models if not only or one in only)
    config.write_text(
        f'warehouse = "{name}"\n{study.settings}{models}'
        f"[simulation]\npaths = {PATHS}\nhorizons = [{study.horizon}]\nconfidence = [0.975, 0.99]\n",
        encoding="utf-8",
    )
    options = ["--from", study.first, "--to", study.last, "--every", str(study.every or study.horizon)]
    options += ["-c", str(config), *(["--workers", str(workers)] if workers else [])]
    print(f"tailwatch backfill {' '.join(options)}", file=sys.stderr, flush=True)
    subprocess.run(
        [sys.executable, "-m", "tailwatch.cli", "backfill", *options], check=True, stdout=sys.stderr
    )


def price_table(file: str | Path) -> str:
    return f"[[prices]]\nfile = {_path(file)}\n"


def portfolio_table(name: str, weights: Mapping[str, float]) -> str:
    held = ", ".join(f"{json.dumps(asset)} = {weight}" for asset, weight in weights.items())
    return f"[portfolios.{name}]\nweights = {{ {held} }}\n"


def _single(name: str, file: str) -> Study:
    days, models = markets.read_prices(file).index, [one for one in _ALL if one != "constant"]
    settings = price_table(file) + portfolio_table(name, {name: 1})
    return Study(settings, f"{days[1000]:%Y-%m-%d}", f"{days[-1]:%Y-%m-%d}", models)


def _path(file: str | Path) -> str:
    return json.dumps(str(reference_data() / file))
