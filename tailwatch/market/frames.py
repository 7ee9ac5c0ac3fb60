"""A market from DataFrames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from tailwatch.config.quality import QualitySettings
from tailwatch.config.reading import ReadOptions
from tailwatch.config.term_structures import CurveSource, SpreadSource, TermSource, VolatilitySource
from tailwatch.config.validation import validate
from tailwatch.errors import InputError
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.files.collect import series_in_grid
from tailwatch.market.files.frames import frame_grid
from tailwatch.market.files.prices import quotes_from_frame
from tailwatch.market.files.tenors import name_by_tenor
from tailwatch.market.loading import rate_listing
from tailwatch.market.market import Market

# A frame or a Series; a mapping with one under "data", beside the keys of its table; or a curve's flat rate.
TermData: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, Any] | float


def market_of_frames(
    prices: pd.DataFrame | None,
    quality: QualitySettings,
    curves: Mapping[str, TermData] | None = None,
    spreads: Mapping[str, TermData] | None = None,
    volatilities: Mapping[str, TermData] | None = None,
    rates: pd.DataFrame | None = None,
    base: str | None = None,
) -> Market:
    listings = [] if prices is None else list(MarketData.of_prices(quotes_from_frame(prices)))
    if rates is not None:
        if not (base and isinstance(rates, pd.DataFrame)):
            raise InputError(
                'rates is a DataFrame of units per one `currency`: give both, as in currency="USD".'
            )
        listings += [rate_listing(each, base.upper()) for each in quotes_from_frame(rates)]
    sources: dict[str, CurveSource] = {}
    for kind, named in ((CurveSource, curves), (SpreadSource, spreads), (VolatilitySource, volatilities)):
        for name, given in (named or {}).items():
            source, by_tenors = _term_listings(kind, name, given)
            listings += by_tenors
            sources |= {name: source} if isinstance(source, CurveSource) else {}
    return Market(MarketData(listings), quality, curves=sources)


def _term_listings(kind: type[TermSource], name: str, given: TermData) -> tuple[TermSource, list[Listing]]:
    """Its settings, and a listing for each tenor."""
    where = f"{kind.table}.{name}"
    if isinstance(given, int | float) and kind is CurveSource:
        given = {"rate": given}
    keys: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"data": given}
    if "rate" in keys:
        return validate(kind, keys, where), []
    if not isinstance(data := keys.pop("data", None), pd.DataFrame | pd.Series):
        raise InputError(
            f"{where} must be a DataFrame with dates down its index and a column for each tenor."
        )
    source = validate(kind, keys | {"file": "the data frame"}, where)
    frame = data.to_frame(data.name or name) if isinstance(data, pd.Series) else data
    grid = replace(frame_grid(where, frame), name=name)
    series = [found.quotes for found in series_in_grid(grid, ReadOptions(layout="wide"), prices=False)]
    return source, [
        Listing(kind.factor_kind, each.asset, each) for each in name_by_tenor(name, source, series)
    ]
