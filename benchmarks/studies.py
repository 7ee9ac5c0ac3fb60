"""The backfills behind the validation: each is a settings file and a `tailwatch backfill` command."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks import markets
from benchmarks.support import reference_data

# Fixed before any result was seen. The Monte Carlo error of a 99% VaR is then about 2% of it.
PATHS = 10_000
_STOCK_DAYS = ("2000-01-01", "2022-12-31")

_RIVALS = "[models.default]\n[models.historical]\n[models.ewma]\n[models.filtered]\n"
_MODELS = _RIVALS + '[models.constant]\ncorrelation = "constant"\n'
_EQUAL = '[portfolios.equal]\nweights = "equal"\n'


@dataclass(frozen=True)
class Study:
    settings: str
    first: str
    last: str
    horizon: int = 1


def studies() -> dict[str, Study]:
    stocks = f"[[prices]]\nfile = {_path(markets.STOCKS_FILE)}\n{_EQUAL}"
    long_short = f"[portfolios.long_short]\nweights = {_table(markets.LONG_SHORT)}\n"
    currencies = (
        f"[[prices]]\nfile = {_path(markets.RATES_FILE)}\ninvert = true\n[portfolios.currencies]\n"
        f"weights = {_table(dict.fromkeys(markets.CURRENCIES, 1 / len(markets.CURRENCIES)))}\n"
    )
    # The VIX is known at the close, give or take 15 minutes; the sentiment index comes out weekly.
    vix = f'[factors.vix]\nfile = {_path("factors/vix_daily.csv")}\nprice_column = "CLOSE"\nlag = 1\n'
    news = f"[factors.news]\nfile = {_path('factors/sffed_news_sentiment.csv')}\nlag = 7\n"
    index = f'[[prices]]\nfile = {_path(markets.INDEX_FILE)}\n[portfolios.index]\nweights = "equal"\n'
    combined = "[models.default]\n[models.historical]\n"
    combined += '[models.vix]\nfactor = "vix"\n[models.news]\nfactor = "news"\n'
    return {
        "stocks": Study(stocks + long_short + _MODELS, *_STOCK_DAYS),
        "ten_days": Study(stocks + _MODELS, *_STOCK_DAYS, horizon=10),
        **{name.lower(): _single(name, file) for name, file in markets.MCNEIL_FREY_FILES.items()},
        "currencies": Study(currencies + _MODELS, "2003-01-01", "2022-12-31"),
        "factors": Study(index + vix + news + combined, *_STOCK_DAYS),
    }


def backfill(name: str, study: Study, folder: Path, workers: int | None) -> None:
    """Days that are already stored are skipped. Overlapping forecasts are never tested, so none is made."""
    config = folder / f"{name}.toml"
    config.write_text(
        f'warehouse = "{name}"\n{study.settings}'
        f"[simulation]\npaths = {PATHS}\nhorizons = [{study.horizon}]\nconfidence = [0.975, 0.99]\n"
    )
    options = ["--from", study.first, "--to", study.last, "--every", str(study.horizon), "-c", str(config)]
    options += ["--workers", str(workers)] if workers else []
    print(f"tailwatch backfill {' '.join(options)}", file=sys.stderr, flush=True)
    subprocess.run(
        [sys.executable, "-m", "tailwatch.cli", "backfill", *options], check=True, stdout=sys.stderr
    )


def _single(name: str, file: str) -> Study:
    days = markets.read_prices(file).index
    settings = f"[[prices]]\nfile = {_path(file)}\n[portfolios.{name}]\nweights = {_table({name: 1})}\n"
    return Study(settings + _RIVALS, f"{days[1000]:%Y-%m-%d}", f"{days[-1]:%Y-%m-%d}")


def _path(file: str) -> str:
    return json.dumps(str(reference_data() / file))


def _table(weights: dict[str, float]) -> str:
    return "{ " + ", ".join(f"{asset} = {weight}" for asset, weight in weights.items()) + " }"
