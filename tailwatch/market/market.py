"""Checked prices and their returns, worked out once for each asset and currency."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.config.settings import Settings
from tailwatch.config.sources import Proxy, RegressorSource
from tailwatch.config.term_structures import CurveSource, TermKind
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates, portfolio_days
from tailwatch.market.currencies import MAX_RATE_AGE_DAYS, Conversion, find_conversion
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.proxies import DEFAULT_PROXY, typical_series, without_prices
from tailwatch.market.quality.declared import check_currency, unknown_assets
from tailwatch.market.quality.finding import Finding, Recorder, plainest
from tailwatch.market.quality.misdating import CommonMoves
from tailwatch.market.quality.rates import check_direction, check_rounding
from tailwatch.market.quality.review import Reviewed, by_date, review, review_in_points, review_window
from tailwatch.market.quotes import Quotes
from tailwatch.market.returns import ReturnSeries, log_returns, series_of_moves
from tailwatch.market.term_structure import TermStructure

_USUAL_WINDOW = 1000


class Market:
    def __init__(
        self,
        data: MarketData,
        quality: QualitySettings | None = None,
        regressors: Mapping[str, RegressorSource] | None = None,
        curves: Mapping[str, CurveSource] | None = None,
        proxies: Mapping[str, Proxy] | None = None,
    ) -> None:
        self.data = data
        self.quality = quality or QualitySettings()
        self.regressors = regressors or {}
        self.curves = curves or {}
        self._term_structures: dict[str, TermStructure] = {}
        self.proxies = proxies or {}
        self._reviewed: dict[Listing, Reviewed] = {}
        self._series: dict[tuple[str, str | None], ReturnSeries] = {}
        self._days: dict[tuple[ReturnSeries, ...], Dates] = {}

    @classmethod
    def of(cls, data: MarketData, settings: Settings) -> "Market":
        return cls(data, settings.quality, settings.factors, settings.curves, settings.proxies)

    @property
    def assets(self) -> list[str]:
        return sorted(self.data.prices)

    def common_currency(self, assets: Iterable[str]) -> str | None:
        """Pounds, if these are priced in pence and pounds and so need no exchange rate; likewise others."""
        units = {one.currency for one in map(self.data.prices.get, assets) if one and one.currency}
        currencies = {major_unit(unit)[0] for unit in units}
        return currencies.pop() if len(currencies) == 1 < len(units) else None

    def listing(self, asset: str) -> Listing:
        if asset not in self.data.prices:
            self.data.refuse_if_partial(f"There are no prices for {asset}")
            raise InputError(f"There are no prices for {asset}. {suggestion(asset, self.data.prices)}")
        return self.data.prices[asset]

    def reviewed(self, listing: Listing) -> Reviewed:
        if listing not in self._reviewed:
            alone = review(listing.quotes, self.quality, self._quotes_of)
            findings = by_date([*alone.findings, *self._in_context(listing, alone)])
            self._reviewed[listing] = replace(alone, findings=findings)
        return self._reviewed[listing]

    def _in_context(self, listing: Listing, reviewed: Reviewed) -> list[Finding]:
        """The checks that need the settings' currencies or the other assets."""
        record = Recorder(reviewed.asset, self.quality)
        if listing.kind == "price":
            check_currency(reviewed.dates, listing.quotes.currency, listing.currency, record)
            self._common_moves.check(listing.quotes, record)
        elif listing.kind == "rate":
            pair = (str(listing.currency), listing.name)
            base, quote = reversed(pair) if listing.inverted else pair
            check_direction(reviewed.dates, reviewed.prices, base, quote, record)
            check_rounding(reviewed.dates, reviewed.quoted, record)
        return record.findings

    @cached_property
    def _common_moves(self) -> CommonMoves:
        return CommonMoves(listing.quotes for listing in self.data.prices.values())

    def series(self, asset: str, currency: str | None = None) -> ReturnSeries:
        """The asset's returns for a holder who counts in `currency`."""
        listing = self.listing(asset)
        target = currency if listing.currency not in (None, currency) else None
        if (asset, target) not in self._series:
            conversion = (
                self.conversion(asset, listing.currency, target) if target and listing.currency else None
            )
            series = log_returns(asset, self.reviewed(listing), listing.inverted, conversion, target)
            delisted = next((entry for entry in self.quality.delisted if entry.asset == asset), None)
            self._series[asset, target] = replace(series, delisted=delisted)
        return self._series[asset, target]

    def conversion(self, asset: str, source: str, target: str) -> Conversion:
        try:
            return find_conversion(asset, source, target, self.data.by_kind["rate"], self.reviewed)
        except InputError:
            self.data.refuse_if_partial(f"There is no exchange rate from {source} to {target}", "rate")
            raise

    def has_rate(self, source: str, target: str) -> bool:
        """Raises while it cannot be known."""
        try:
            return bool(self.conversion(source, source, target))
        except InputError:
            if self.data.lacks("rate"):
                raise
            return False

    def rate_on(self, source: str, target: str, day: date) -> float:
        """Units of `target` for one of `source`; NaN if there is no rate."""
        if not self.has_rate(source, target):
            return np.nan
        return float(self.conversion(source, source, target).on(np.array([day], "M8[D]"))[0])

    def regressor(self, name: str) -> Quotes:
        if name not in self.data.by_kind["factor"]:
            self.data.refuse_if_partial(f"There are no values of the factor {name}", "factor")
        return self.data.by_kind["factor"][name].quotes

    def exchange_rate(self, name: str, foreign: str, currency: str) -> ReturnSeries:
        """The price of one unit of `foreign`, on the days that have a rate."""
        if (name, currency) not in self._series:
            conversion = self.conversion(name, foreign, currency)
            dates = np.unique(np.concatenate([leg.rates.dates for leg in conversion.legs]))
            unit = Reviewed.unchecked(name, dates, np.ones(len(dates)))  # a peg is a sound rate
            self._series[name, currency] = log_returns(name, unit, False, conversion, currency)
        return self._series[name, currency]

    def in_points(self, asset: str) -> ReturnSeries:
        """The differences of prices of either sign: a future's through zero, or an instrument's own."""
        if (label := f"points:{asset}", None) not in self._series:
            listing = self.listing(asset)
            quotes = (
                replace(listing.quotes, prices=1 / listing.quotes.prices)
                if listing.inverted
                else listing.quotes
            )
            reviewed = review_in_points(quotes, self.quality, self._quotes_of)
            self._series[label, None] = series_of_moves(label, reviewed, np.diff(reviewed.prices))
        return self._series[label, None]

    def term_structures(self, kind: TermKind) -> dict[str, dict[str, Quotes]]:
        """The quotes of each curve, spread or volatility, by its name and tenor."""
        found: dict[str, dict[str, Quotes]] = {}
        for label, listing in self.data.by_kind[kind].items():
            name, _, tenor = (
                (label + ":" if kind == "spread" else label).removeprefix(f"{kind}:").rpartition(":")
            )
            found.setdefault(name, {})[tenor] = listing.quotes
        return found

    def term_structure(self, kind: TermKind, name: str) -> TermStructure:
        if (label := f"{kind}:{name}") not in self._term_structures:
            if name not in (known := self.term_structures(kind)):
                self.data.refuse_if_partial(f"There is no history of {label}", kind)
                raise InputError(f"There is no history of {label}. {suggestion(name, known)}")
            built = TermStructure(
                label, known[name], self.quality, self.curves[name] if kind == "curve" else None
            )
            self._series |= {(series.asset, None): series for series in built.series.values()}
            self._term_structures[label] = built
        return self._term_structures[label]

    def _quotes_of(self, asset: str) -> Quotes:
        return self.listing(asset).quotes

    def proxy_of(self, asset: str, currency: str | None = None) -> tuple[Proxy, ReturnSeries]:
        if entry := self.proxies.get(asset):
            return entry, self.series(entry.asset, currency)
        return DEFAULT_PROXY, self._typical

    @cached_property
    def _typical(self) -> ReturnSeries:
        return typical_series([self.reviewed(self.data.prices[asset]) for asset in self.assets])

    def stand_in(self, name: str, asset: str) -> ReturnSeries:
        """For an asset that has no prices."""
        if (name, None) not in self._series:
            self._series[name, None] = without_prices(name, *self.proxy_of(asset))
        return self._series[name, None]

    def series_in_use(self) -> list[ReturnSeries]:
        return list(self._series.values())

    def days(self, held: tuple[ReturnSeries, ...]) -> Dates:
        """The days of a portfolio of these series."""
        if held not in self._days:
            calendars = [(series.dates, series.weekdays) for series in held if len(series.dates)]
            if not calendars:
                raise InputError(
                    f"{held[0].asset} has no usable price. See `tailwatch prices` for the findings."
                )
            self._days[held] = portfolio_days(calendars)
        return self._days[held]

    def findings(self, series: ReturnSeries, first: date, as_of: date) -> Sequence[Finding]:
        """What the checks say of the prices and rates from `first` to `as_of`."""
        found = review_window(series.reviewed, first, as_of, self.quality)
        if series.conversion is None:
            return found
        # Only faults in single rates: a peg, which no volatility model fits, converts prices perfectly well.
        in_rates = [
            finding
            for leg in series.conversion.legs
            for finding in plainest([one for one in leg.rates.findings if one.touches(first, as_of)])
        ]
        return [*found, *in_rates, *_old_rates(series, first, as_of)]

    def misspelt_in_settings(self, instruments: Iterable[str] = ()) -> list[Finding]:
        """Entries of `[quality]` that name no series."""
        if self.data.unread:
            return []
        names = [*(listing.quotes.asset for listing in self.data), *instruments]
        names += [f"curve:{name}" for name in self.curves] + [
            f"vol:{name}" for name in self.term_structures("vol")
        ]
        return unknown_assets(self.quality, names, date.today())

    def all_findings(self) -> list[Finding]:
        """What the checks say of each asset's whole history and of its latest stretch, for a first look."""
        found: list[Finding] = []
        newest = max(listing.quotes.dates[-1] for listing in self.data.prices.values()).item()
        for reviewed in map(self.reviewed, self.data.prices.values()):
            own = list(reviewed.findings)
            for first in [*reviewed.dates[:1], *reviewed.dates[-_USUAL_WINDOW:][:1]]:
                own += review_window(reviewed, first.item(), newest, self.quality)
            found += plainest(own)
        return found


def _old_rates(series: ReturnSeries, first: date, as_of: date) -> list[Finding]:
    days = [day for day in series.old_rate_dates.tolist() if first <= day <= as_of]
    if series.conversion and series.last_date(as_of) != as_of:
        days += [as_of] if series.conversion.too_old(np.array([as_of], dtype="datetime64[D]"))[0] else []
    if not days:
        return []
    message = f"its rate to {series.converted_to} is more than {MAX_RATE_AGE_DAYS} days old on {days[0]}"
    remedy = "Bring the exchange rates in [[rates]] up to date."
    return [Finding(series.asset, "old_rate", "stop", days[0], days[-1], days[0], message, remedy)]
