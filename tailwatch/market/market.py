"""This module gives checked prices and their returns, computed once for each asset and currency."""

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
from tailwatch.market.proxies import DEFAULT_PROXY, median_return_series, series_from_proxy
from tailwatch.market.quality.declared import check_currency, unknown_assets
from tailwatch.market.quality.finding import Finding, FindingRecorder, without_symptoms
from tailwatch.market.quality.misdating import CommonMoves
from tailwatch.market.quality.rates import check_direction, check_rounding
from tailwatch.market.quality.review import (
    ReviewedPrices,
    review,
    review_in_points,
    review_window,
    sort_findings,
)
from tailwatch.market.quotes import Quotes
from tailwatch.market.returns import ReturnSeries, log_returns, series_of_moves
from tailwatch.market.term_structure import TermStructure

_USUAL_WINDOW = 1000  # prices


class Market:
    """A Market checks a run's market data on demand, and caches the resulting returns and term structures."""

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
        self.proxies = proxies or {}
        self._term_structures: dict[str, TermStructure] = {}
        self._reviewed: dict[Listing, ReviewedPrices] = {}
        self._series: dict[tuple[str, str | None], ReturnSeries] = {}
        self._days: dict[tuple[ReturnSeries, ...], Dates] = {}

    @classmethod
    def from_settings(cls, data: MarketData, settings: Settings) -> "Market":
        """Return the market of `data` under the settings' quality checks, factors, curves and proxies."""
        return cls(data, settings.quality, settings.factors, settings.curves, settings.proxies)

    @property
    def assets(self) -> list[str]:
        return sorted(self.data.prices)

    def common_currency(self, assets: Iterable[str]) -> str | None:
        """Return the major currency of assets that are priced in several units of it, as pence and pounds.

        Such assets need no exchange rate. Return None if they have only one unit, or several currencies.
        """
        units = {one.currency for one in map(self.data.prices.get, assets) if one and one.currency}
        currencies = {major_unit(unit)[0] for unit in units}
        return currencies.pop() if len(currencies) == 1 < len(units) else None

    def listing(self, asset: str) -> Listing:
        """Return an asset's unchecked prices and their currency, or raise InputError if it has none."""
        if asset not in self.data.prices:
            self.data.refuse_if_partial(f"There are no prices for {asset}")
            raise InputError(f"There are no prices for {asset}. {suggestion(asset, self.data.prices)}")
        return self.data.prices[asset]

    def reviewed(self, listing: Listing) -> ReviewedPrices:
        """Return a series' usable prices in its own currency, with the findings of the quality checks."""
        if listing not in self._reviewed:
            alone = review(listing.quotes, self.quality, self._quotes_of)
            findings = sort_findings([*alone.findings, *self._context_findings(listing, alone)])
            self._reviewed[listing] = replace(alone, findings=findings)
        return self._reviewed[listing]

    def _context_findings(self, listing: Listing, reviewed: ReviewedPrices) -> list[Finding]:
        """Return the findings of the checks that need the settings' currencies or the other assets."""
        record = FindingRecorder(reviewed.asset, self.quality)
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
        """Return an asset's daily log returns in `currency`, or in its own if that is None.

        An asset whose currency is unknown is not converted.
        """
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
        """Return the conversion from currency `source` to `target`, or raise an error that names `asset`."""
        try:
            return find_conversion(asset, source, target, self.data.by_kind["rate"], self.reviewed)
        except InputError:
            self.data.refuse_if_partial(f"There is no exchange rate from {source} to {target}", "rate")
            raise

    def has_rate(self, source: str, target: str) -> bool:
        """Return whether `source` can be converted to `target`.

        If it cannot, and a source of rates could not be read, the answer is unknown and an error is raised.
        """
        try:
            return bool(self.conversion(source, source, target))
        except InputError:
            if self.data.has_unread("rate"):
                raise
            return False

    def rate_on(self, source: str, target: str, day: date) -> float:
        """Return the units of `target` for one of `source`, at the last rate by `day`, or NaN if none."""
        if not self.has_rate(source, target):
            return np.nan
        return float(self.conversion(source, source, target).on(np.array([day], "M8[D]"))[0])

    def regressor(self, name: str) -> Quotes:
        """Return the dated values of `[factors.NAME]`, an outside series for a model's variance."""
        if name not in self.data.by_kind["factor"]:
            self.data.refuse_if_partial(f"There are no values of the factor {name}", "factor")
        return self.data.by_kind["factor"][name].quotes

    def exchange_rate(self, name: str, foreign: str, currency: str) -> ReturnSeries:
        """Return the log returns of one unit of `foreign` in `currency`, as a series called `name`.

        Its dates are those that have a rate.
        """
        if (name, currency) not in self._series:
            conversion = self.conversion(name, foreign, currency)
            dates = np.unique(np.concatenate([leg.rates.dates for leg in conversion.legs]))
            unit = ReviewedPrices.unchecked(
                name, dates, np.ones(len(dates))
            )  # unchecked, as a peg is no fault
            self._series[name, currency] = log_returns(name, unit, False, conversion, currency)
        return self._series[name, currency]

    def in_points(self, asset: str) -> ReturnSeries:
        """Return the daily differences of an asset's prices, which may be of either sign.

        They serve a future that can trade through zero, and an instrument's own prices.
        """
        if (label := f"points:{asset}", None) not in self._series:
            listing = self.listing(asset)
            quotes = listing.quotes
            if listing.inverted:
                quotes = replace(quotes, prices=1 / quotes.prices)
            reviewed = review_in_points(quotes, self.quality, self._quotes_of)
            self._series[label, None] = series_of_moves(label, reviewed, np.diff(reviewed.prices))
        return self._series[label, None]

    def term_structures(self, kind: TermKind) -> dict[str, dict[str, Quotes]]:
        """Return the unchecked quotes of every curve, spread or volatility of a kind, by name and tenor.

        A spread has the single tenor "".
        """
        found: dict[str, dict[str, Quotes]] = {}
        for label, listing in self.data.by_kind[kind].items():
            with_tenor = f"{label}:" if kind == "spread" else label
            name, _, tenor = with_tenor.removeprefix(f"{kind}:").rpartition(":")
            found.setdefault(name, {})[tenor] = listing.quotes
        return found

    def term_structure(self, kind: TermKind, name: str) -> TermStructure:
        """Return a curve's, spread's or volatility's checked history, or raise InputError if it has none."""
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
        """Return an asset's entry in `[proxies]`, and that proxy's returns in `currency`.

        An asset with no entry gets the default proxy: the median return of all assets, which is not
        converted.
        """
        if entry := self.proxies.get(asset):
            return entry, self.series(entry.asset, currency)
        return DEFAULT_PROXY, self._default_proxy

    @cached_property
    def _default_proxy(self) -> ReturnSeries:
        return median_return_series([self.reviewed(self.data.prices[asset]) for asset in self.assets])

    def proxy_only_series(self, name: str, asset: str) -> ReturnSeries:
        """Return a series called `name` that follows the proxy of `asset`, which has no prices of its own."""
        if (name, None) not in self._series:
            self._series[name, None] = series_from_proxy(name, *self.proxy_of(asset))
        return self._series[name, None]

    def series_in_use(self) -> list[ReturnSeries]:
        """Return every series of returns or moves that has been asked for so far."""
        return list(self._series.values())

    def days(self, held: tuple[ReturnSeries, ...]) -> Dates:
        """Return the dates that count as days for a portfolio that holds these series."""
        if held not in self._days:
            calendars = [(series.dates, series.weekdays) for series in held if len(series.dates)]
            if not calendars:
                raise InputError(
                    f"{held[0].asset} has no usable price. See `tailwatch prices` for the findings."
                )
            self._days[held] = portfolio_days(calendars)
        return self._days[held]

    def findings(self, series: ReturnSeries, first: date, as_of: date) -> Sequence[Finding]:
        """Return the findings on a series' prices and exchange rates, for the window `first` to `as_of`."""
        found = review_window(series.reviewed, first, as_of, self.quality)
        if series.conversion is None:
            return found
        # Rates skip the checks of a window: a peg fails those, but converts prices perfectly well.
        in_rates = [
            finding
            for leg in series.conversion.legs
            for finding in without_symptoms([one for one in leg.rates.findings if one.touches(first, as_of)])
        ]
        return [*found, *in_rates, *_old_rate_findings(series, first, as_of)]

    def unknown_asset_findings(self, instruments: Iterable[str] = ()) -> list[Finding]:
        """Return a finding for each name in `[quality]` that is neither a series nor one of `instruments`.

        There are none if a source could not be read, since it may hold the name.
        """
        if self.data.unread:
            return []
        names = [*(listing.quotes.asset for listing in self.data), *instruments]
        names += [f"curve:{name}" for name in self.curves]
        names += [f"vol:{name}" for name in self.term_structures("vol")]
        return unknown_assets(self.quality, names, date.today())

    def all_findings(self) -> list[Finding]:
        """Return the findings on each asset's whole history and on its last 1,000 prices, for a first look.

        A finding that bears on both windows appears more than once.
        """
        found: list[Finding] = []
        newest = max(listing.quotes.dates[-1] for listing in self.data.prices.values()).item()
        for reviewed in map(self.reviewed, self.data.prices.values()):
            of_asset = list(reviewed.findings)
            for first in [*reviewed.dates[:1], *reviewed.dates[-_USUAL_WINDOW:][:1]]:
                of_asset += review_window(reviewed, first.item(), newest, self.quality)
            found += without_symptoms(of_asset)
        return found


def _old_rate_findings(series: ReturnSeries, first: date, as_of: date) -> list[Finding]:
    """Return a finding that stops the forecast if the exchange rate is stale on a day of the window."""
    days = [day for day in series.old_rate_dates.tolist() if first <= day <= as_of]
    if series.conversion and series.last_date(as_of) != as_of:
        days += [as_of] if series.conversion.too_old(np.array([as_of], dtype="datetime64[D]"))[0] else []
    if not days:
        return []
    message = f"its rate to {series.converted_to} is more than {MAX_RATE_AGE_DAYS} days old on {days[0]}"
    remedy = "Bring the exchange rates in [[rates]] up to date."
    return [Finding(series.asset, "old_rate", "stop", days[0], days[-1], days[0], message, remedy)]
