"""This module cuts the data that one day's model may see: a checked window of each risk factor's returns."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from tailwatch.diagnostics import Diagnostic, describe, note
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.digests import digest
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.market.calendars import Dates, pair_by_date, years_before
from tailwatch.market.market import Market
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.stale_days import check_repeated
from tailwatch.market.returns import ReturnSeries, known_at_closes
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.wording import some

MAX_STOPS_SHOWN = 3
LARGEST_MOVES = 10


@dataclass(frozen=True, eq=False, slots=True)
class Window:
    """A Window is one risk factor's returns up to a day, with all else that the fit of its marginal needs.

    Windows with the same `fit_id` have the same fit.
    """

    factor: RiskFactor
    dates: Dates  # the dates of the levels: one more than there are returns
    returns: Vector  # log returns, or differences for a risk factor that is not in logs
    regressor: Vector | None  # the model's explanatory factor, as known at each close
    weekdays: int  # a bit mask of the weekdays on which it trades; bit 0 is Monday
    spec: MarginalSpec | None
    fit_id: str

    def last_close_note(self) -> Diagnostic:
        """Return the note for a window that ends before the day of its forecast."""
        message = f"No price on this day, so the last close stands, that of {self.dates[-1]}."
        return note("last_close", message, subject=self.factor.label)


@dataclass(frozen=True)
class Coverage:
    """Coverage gives the fractions of a portfolio's value that rest on proxies and on stale prices."""

    proxied_share: float = 0.0
    stale_share: float = 0.0
    provisional: bool = False  # a later price, or word of a delisting, would change the forecast


@dataclass(frozen=True, eq=False)
class Sample:
    """A Sample is the data to which one model is fitted on one day: a window for each risk factor."""

    as_of: date
    spec: ModelSpec
    windows: tuple[Window, ...]
    weekdays: int  # a bit mask of the weekdays that count towards a horizon
    findings: tuple[Finding, ...]
    # Under common factors, these take no part in choosing them, and change no other risk factor's paths.
    followers: frozenset[RiskFactor] = frozenset()
    weights: Vector | None = None  # the portfolio's weight on each window; only the top-down model has them
    coverage: Coverage = field(default_factory=Coverage)

    @property
    def factors(self) -> tuple[RiskFactor, ...]:
        return tuple(window.factor for window in self.windows)

    def paired(self, columns: Sequence[Vector]) -> Matrix:
        """Align one value for each return of each window by date, as (dates, windows). Gaps are NaN."""
        return pair_by_date([(w.dates[1:], column) for w, column in zip(self.windows, columns, strict=True)])

    @property
    def move_bounds(self) -> Vector:
        """Return the largest absolute daily move that each risk factor may make in a simulation.

        For a log return that is the setting `move_bound`. A difference has no natural size, so its bound is
        `move_bound` times LARGEST_MOVES times the largest move in its window.
        """
        sizes = [
            1.0 if w.factor.in_logs else LARGEST_MOVES * np.abs(w.returns).max() or 1.0 for w in self.windows
        ]
        return self.spec.simulation.move_bound * np.array(sizes)


class BadPrices(InputError):
    """BadPrices is the error raised when a finding of the data checks stops a forecast."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(findings)
        self.findings = tuple(findings)

    def __str__(self) -> str:
        stops = [finding.diagnostic() for finding in self.findings if finding.action == "stop"]
        return "\n".join(describe(stops, MAX_STOPS_SHOWN))


def stop_at_bad_prices(findings: Sequence[Finding]) -> None:
    """Raise BadPrices if the action of any finding is "stop"."""
    if any(finding.action == "stop" for finding in findings):
        raise BadPrices(findings)


def take_sample(
    history: History,
    spec: ModelSpec,
    as_of: date,
    found: Iterable[Finding] = (),
    followers: Iterable[RiskFactor] = (),
    excused: Container[Finding] = (),
) -> Sample:
    """Return the checked window of each risk factor in `history`, from no data dated after `as_of`.

    `found` are the caller's findings, which count like those made here. A finding among `excused` only warns.
    InputError is raised if any other finding stops the forecast, or if a window is too short.
    """
    market, needed = history.market, spec.model.fewest_returns
    spans = {factor: _span(series, as_of, spec.model.window) for factor, series in history.series.items()}
    findings = list(found)
    for series, first, last in spans.values():
        if last >= 0:
            findings += market.findings(series, series.dates[first].item(), as_of)
    findings += check_repeated(history.prices, as_of, market.quality)
    findings = [replace(each, action="warn") if each in excused else each for each in findings]
    stop_at_bad_prices(findings)
    if short := [
        f"{s.asset} has {max(last - first, 0)}" for s, first, last in spans.values() if last - first < needed
    ]:
        raise InputError(
            f"Too short a history: {needed} returns are needed by {as_of}, but {some(short, 8)}.\n"
            "Supply a longer history, choose a later date, or leave the asset out."
        )
    windows = tuple(_cut_window(factor, *span, spec, market) for factor, span in spans.items())
    followers = frozenset(followers)
    leading = History(market, spans.keys() - followers) if followers else history
    return Sample(as_of, spec, windows, leading.weekdays_on(as_of), tuple(dict.fromkeys(findings)), followers)


def _span(series: ReturnSeries, as_of: date, window: int | str) -> tuple[ReturnSeries, int, int]:
    """Return the series, and the rows of its window's first and last level; the last is -1 if it has none.

    `window` is a number of returns, or of years, as in "3y".
    """
    last = series.last_row(as_of)
    if isinstance(window, int):
        return series, max(last - window, 0), last
    start = np.datetime64(years_before(as_of, int(window.removesuffix("y"))))
    return series, max(min(int(series.dates.searchsorted(start)), last), 0), last


def _cut_window(
    factor: RiskFactor, series: ReturnSeries, first: int, last: int, spec: ModelSpec, market: Market
) -> Window:
    """Return the Window of a series between the rows `first` and `last` of its levels, with its `fit_id`."""
    dates, regressor = series.dates[first : last + 1], None
    if name := spec.model.factor:
        regressor = known_at_closes(name, market.regressor(name), market.regressors[name], dates)
    returns = series.returns[first:last]
    if series.noise is not None and spec.marginal:
        returns = returns + series.noise[first:last]
    identity = (series.asset, series.converted_to, series.checksum(first, last), spec.marginal_hash)
    fit_id = digest(identity, b"" if regressor is None else regressor.tobytes())
    return Window(factor, dates, returns, regressor, int(series.weekdays[last]), spec.marginal, fit_id)
