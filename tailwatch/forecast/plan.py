"""This module plans forecasts: it gathers and checks their inputs, so that any worker can compute them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.derived_measure import DerivedMeasure
from tailwatch.forecast.digests import digest
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.models.base import family_of
from tailwatch.forecast.sample import BadPrices, Sample, stop_at_bad_prices
from tailwatch.market.quality.finding import Finding
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio

# Above this, a day's correlations are more rows than all its other results together.
MAX_ASSETS_WITH_CORRELATIONS = 10


class Detail(IntEnum):
    """A Detail says how much of a forecast is stored besides its risk figures, which never depend on it."""

    FIGURES = 0
    CORRELATIONS = 1
    FULL = 2  # also the fan, the fits' series, the risk by common factor and the model check
    EVERY_PAIR = 3  # also the correlations of a book so large that they are stored only on request


@dataclass(frozen=True, order=True)
class ForecastKey:
    """A ForecastKey names one forecast by its day, its portfolio and its model."""

    as_of: date
    portfolio: str
    model: str


@dataclass(frozen=True, eq=False)
class Plan:
    """A Plan holds all the inputs of one forecast: the day's holdings, their price windows and the model.

    Its `supplements` are the derived measures, such as group risk, to compute on the same scenarios.
    """

    key: ForecastKey
    holdings: Holdings
    sample: Sample
    detail: Detail
    settings_hash: str  # equal for all the days of one track record
    fingerprint: str  # a digest of all inputs, so equal fingerprints mean equal figures
    derived_measures: tuple[DerivedMeasure, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()  # on the settings and the benchmark
    is_stored: bool = False  # whether the forecast is already stored, and lacks only its derived measures

    @property
    def derived_measures_digest(self) -> str:
        """Return a hash of all that the derived measures depend on, to tell if stored ones are current."""
        return digest(self.fingerprint, *((one.table, one.inputs) for one in self.derived_measures))

    @property
    def spec(self) -> ModelSpec:
        return self.sample.spec

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Return what the data checks found in the price windows, and in instruments' terms and prices."""
        return (*self.sample.findings, *self.holdings.findings)

    @property
    def stores_correlations(self) -> bool:
        """Return whether the forecast stores the correlation of every pair of risk factors."""
        large = len(self.sample.windows) > family_of(self.spec).max_assets_with_every_pair
        return self.detail >= (Detail.EVERY_PAIR if large else Detail.CORRELATIONS)


@dataclass(frozen=True)
class Failure:
    """A Failure records a forecast that could not be made, and why."""

    key: ForecastKey
    message: str
    bad_input: bool  # whether the user's files or settings are the cause
    findings: tuple[Finding, ...] = ()

    @classmethod
    def from_error(
        cls, key: ForecastKey, error: BaseException, findings: Sequence[Finding] = ()
    ) -> "Failure":
        """Return the Failure for an error. `findings` are those of the plan, if one was made."""
        findings = error.findings if isinstance(error, BadPrices) else tuple(findings)
        if isinstance(error, InputError):
            return cls(key, str(error), error.bad_input, findings)
        return cls(key, f"{type(error).__name__}: {error}", False, findings)


def plan_holdings(
    portfolio: str, holdings: Holdings, sample: Sample, settings_hash: str, detail: Detail
) -> Plan:
    """Return the Plan to forecast these holdings from this sample, with the fingerprint of its inputs.

    InputError is raised if the model cannot take the holdings, or if a finding on them stops the forecast.
    """
    family = family_of(sample.spec)
    if len(sample.windows) > family.max_assets_with_every_pair and detail == Detail.CORRELATIONS:
        detail = Detail.EVERY_PAIR
    sample = family.sample_for(holdings, sample)
    stop_at_bad_prices(holdings.findings)
    levels = holdings.today.levels
    fingerprint = digest(
        settings_hash,
        [(window.fit_id, window.weekdays) for window in sample.windows],
        holdings.weights.tobytes(),
        holdings.prices.tobytes(),
        (sample.as_of, holdings.value, holdings.currency),
        *(
            (p.name, p.instrument.terms, [levels[factor] for factor in p.factors])
            for p in holdings.positions
            if p.terms
        ),
        *holdings.own_prices.items(),
    )
    key = ForecastKey(sample.as_of, portfolio, sample.spec.name)
    return Plan(key, holdings, sample, detail, settings_hash, fingerprint)


def plan_forecast(
    portfolio: Portfolio,
    spec: ModelSpec,
    as_of: date,
    detail: Detail | None = Detail.FULL,
    found: Iterable[Finding] = (),
) -> Plan:
    """Return the Plan for a portfolio under one model on `as_of`, which must be one of its trading days.

    A `detail` of None means as much as a backfill stores. `found` are findings on the prices that the caller
    already has. InputError is raised if the inputs allow no forecast.
    """
    spec = spec.for_day(portfolio.name, as_of)
    holdings, found = portfolio.holdings_on(as_of), [*found, *portfolio.findings_on(as_of)]
    sample = covered_sample(holdings, portfolio.history_on(as_of), spec, found)
    if detail is None:
        detail = (
            Detail.CORRELATIONS if len(sample.windows) <= MAX_ASSETS_WITH_CORRELATIONS else Detail.FIGURES
        )
    return plan_holdings(portfolio.name, holdings, sample, spec.settings_hash(portfolio), detail)


def plan_or_failure(
    portfolio: Portfolio, spec: ModelSpec, as_of: date, detail: Detail | None, found: Iterable[Finding] = ()
) -> Plan | Failure:
    """Return the Plan for a portfolio's day under one model, or a Failure if its inputs allow none."""
    try:
        return plan_forecast(portfolio, spec, as_of, detail, found)
    except InputError as error:
        return Failure.from_error(ForecastKey(as_of, portfolio.name, spec.name), error)


def plan_day(
    portfolios: Iterable[Portfolio], specs: Sequence[ModelSpec], wanted: date | None
) -> list[Plan | Failure]:
    """Return a Plan or Failure for every portfolio under every model, on `wanted` or else on its last day."""
    planned: list[Plan | Failure] = []
    for portfolio in portfolios:
        try:
            day = portfolio.day_for(wanted)
        except InputError as error:
            planned += [
                Failure.from_error(ForecastKey(wanted or date.today(), portfolio.name, r.name), error)
                for r in specs
            ]
        else:
            planned += [plan_or_failure(portfolio, spec, day, Detail.FULL) for spec in specs]
    return planned
