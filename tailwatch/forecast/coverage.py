"""This module decides whether a forecast may go on with stale or missing prices, and fills in proxies."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date

from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.sample import BadPrices, Coverage, Sample, stop_at_bad_prices, take_sample
from tailwatch.market.proxies import ProxiedSeries, fill_from_proxy
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.market.returns import ReturnSeries
from tailwatch.portfolio.holdings import Holdings
from tailwatch.wording import some

# Findings that say only that an asset stopped trading. In a small position they do not stop a forecast.
HALT_FINDINGS = ("out_of_date", "stuck", "long_gap")
_DATES_COMPARED = 60


def covered_sample(
    holdings: Holdings,
    history: History,
    spec: ModelSpec,
    found: Iterable[Finding] = (),
    followers: Collection[RiskFactor] = (),
) -> Sample:
    """Return the sample for the holdings' day, with proxies for young, unpriced and halted assets.

    A young asset has fewer returns than the model needs, and a halted one has stopped trading. InputError is
    raised if such assets are a larger share of the portfolio than the `[quality]` settings allow. `found` are
    findings on the prices that the caller already has. `followers` are risk factors that take no part in
    choosing the common factors.
    """
    as_of, quality, found = holdings.today.as_of, history.market.quality, list(found)
    prices = {factor: series for factor, series in history.series.items() if factor.kind == "price"}
    young = [
        factor for factor, series in prices.items() if series.last_row(as_of) < spec.model.fewest_returns
    ]
    unpriced = [factor for factor in history.factors if factor.kind == "proxy"]
    late = {finding.asset for finding in found if finding.kind == "stale"}
    stale = {*overdue_prices(prices, as_of), *(factor for factor in prices if factor.name in late)}
    quotes = {factor: history.market.listing(factor.name).quotes for factor in prices}
    refused = {f: one.refusal for f, one in quotes.items() if one.refusal and one.dates[-1].item() <= as_of}
    if holdings.share_exposed_to(refused) > quality.max_stale_share:
        raise next(iter(refused.values()))

    refusal = _proxy_refusal(holdings, history, young, unpriced)
    if refusal and unpriced and not young:
        raise InputError(refusal)
    gaps: dict[RiskFactor, date | None] = {} if refusal else dict.fromkeys(young)

    def sample_of(excused: Iterable[Finding] = ()) -> Sample:
        filled, findings = with_proxies(history, gaps, as_of)
        return take_sample(filled, spec, as_of, [*found, *findings], followers, frozenset(excused))

    try:
        sample = sample_of()
    except BadPrices as bad:
        stops = [finding for finding in bad.findings if finding.action == "stop"]
        halted = {factor for factor in prices if any(factor.name == stop.asset for stop in stops)}
        if (
            any(stop.kind not in HALT_FINDINGS for stop in stops)
            or {stop.asset for stop in stops} - {factor.name for factor in halted}  # a curve has no proxy
            or holdings.share_exposed_to(halted | stale) > quality.max_stale_share
        ):
            raise
        for factor in halted:
            if ends := [stop.date for stop in stops if stop.asset == factor.name and stop.kind != "long_gap"]:
                gaps[factor], stale = min(ends), stale | {factor}
        sample = sample_of(excused=stops)
    except InputError as error:
        if not (refusal and error.bad_input):
            raise
        raise InputError(f"{error}\n{refusal}") from None

    stale_share = holdings.share_exposed_to(stale)
    small = stale_share <= quality.max_stale_share
    remarks = [
        finding
        for factor in sorted(stale)
        if small and factor.name not in late
        for finding in stale_finding(history, factor, as_of)
    ]
    remarks += [finding for factor in unpriced for finding in _unpriced_finding(history, factor, as_of)]
    coverage = Coverage(
        holdings.share_exposed_to([*young, *unpriced]), stale_share, bool(unpriced) or (bool(stale) and small)
    )
    return replace(sample, findings=(*sample.findings, *remarks), coverage=coverage)


def history_back_to(history: History, holdings: Holdings, first: date) -> tuple[History, list[str]]:
    """Return the history with proxies for the prices that start after `first`, and notes that say so.

    InputError is raised if some risk factor still has no level by `first`.
    """
    late = [
        factor
        for factor, series in history.series.items()
        if factor.kind == "price" and series.last_row(first) < 0
    ]
    unpriced = [factor for factor in history.factors if factor.kind == "proxy"]
    refusal = _proxy_refusal(holdings, history, late, unpriced)
    filled, findings = with_proxies(history, dict.fromkeys(() if refusal else late), holdings.today.as_of)
    try:
        filled.require_prices(first)
    except InputError as error:
        raise InputError(f"{error}\n{refusal}".strip()) from None
    stop_at_bad_prices(findings)
    notes = [
        f"{factor.name}: its returns before {one.own_dates[0]} are {one.beta:.2f} times {one.proxy.asset}."
        for factor in late
        if isinstance(one := filled.series[factor], ProxiedSeries)
    ]
    notes += [f"{factor.name} has no prices, and follows its proxy." for factor in unpriced]
    if notes:
        share = holdings.share_exposed_to([*late, *unpriced])
        notes.insert(0, f"{share:.1%} of the value follows proxies, with no risk of its own.")
    return filled, notes


def stale_finding(history: History, factor: RiskFactor, as_of: date) -> list[Finding]:
    """Return the finding that an asset's last close is before `as_of`, unless the settings ignore it."""
    series, record = history.series[factor], FindingRecorder(factor.name, history.market.quality)
    last = series.last_date(as_of)
    record.add(
        "stale",
        last,
        "it has no newer price, so that close stands, and the forecasts and outcomes are provisional",
        "The next run settles them once the price arrives. If it no longer trades:\n"
        + remedies.delisted(factor.name, last),
        last_date=as_of,
    )
    return record.findings


def overdue_prices(prices: Mapping[RiskFactor, ReturnSeries], as_of: date) -> list[RiskFactor]:
    """Return the assets whose close on `as_of` is missing for another reason than a holiday.

    That is so if an asset with the same recent trading days has traded since, or if the last close is older
    than a long weekend.
    """
    waiting: dict[date, list[RiskFactor]] = defaultdict(list)
    for factor, series in prices.items():
        if (last := series.last_date(as_of)) < as_of:
            waiting[last].append(factor)

    def calendar(series: ReturnSeries, day: date, count: int) -> bytes:
        return series.dates[: series.last_row(day) + 1][-count:].tobytes()

    overdue = []
    for last, factors in waiting.items():
        traded = [series for series in prices.values() if series.last_row(as_of) > series.last_row(last)]
        counts = {factor: min(prices[factor].last_row(last) + 1, _DATES_COMPARED) for factor in factors}
        kept = {calendar(series, last, count) for count in set(counts.values()) for series in traded}
        old = (as_of - last).days > LONG_WEEKEND_DAYS + 1
        overdue += [
            factor for factor in factors if old or calendar(prices[factor], last, counts[factor]) in kept
        ]
    return overdue


def _proxy_refusal(
    holdings: Holdings, history: History, young: list[RiskFactor], unpriced: list[RiskFactor]
) -> str:
    """Return the message that too much of the value would be proxied, or "" if proxies may be used."""
    market, proxied = history.market, [*young, *unpriced]
    by_default = [factor for factor in proxied if factor.name not in market.proxies]
    for factors, key, remedy in (
        (by_default, "max_default_proxy_share", "Name a proxy for each under [proxies], or raise"),
        (proxied, "max_proxied_share", "To go on regardless, raise"),
    ):
        if factors and (share := holdings.share_exposed_to(factors)) > getattr(market.quality, key):
            names = some((factor.name for factor in factors), 8)
            return f"{names}: {share:.0%} of the value is too much to proxy. {remedy} {key} in [quality]."
    return ""


def with_proxies(
    history: History, gaps: Mapping[RiskFactor, date | None], as_of: date
) -> tuple[History, list[Finding]]:
    """Return the history with each series in `gaps` filled in from its proxy, and the findings on that.

    `gaps` gives the day after which a series' own prices no longer count, or None if only its early history
    is missing. The findings record each filling, and any faults in a declared proxy's own prices.
    """
    market, filled, findings = history.market, dict[RiskFactor, ProxiedSeries](), []
    for factor, until in gaps.items():
        own, (entry, proxy) = history.series[factor], market.proxy_of(factor.name, factor.currency or None)
        filled[factor] = series = fill_from_proxy(own, entry, proxy, as_of, until)
        record, start = FindingRecorder(factor.name, market.quality), own.dates[0].item()
        when = f"after {until}" if until else f"before {start}"
        record.add(
            "proxied",
            until or start,
            f"its returns {when} are {series.describe()}",
            _proxy_remedy(factor.name),
            last_date=as_of,
        )
        findings += record.findings
        if entry is market.proxies.get(factor.name) and (rows := proxy.last_row(as_of)) > 0:
            findings += market.findings(proxy, proxy.dates[max(rows - 1000, 0)].item(), as_of)
    return history.with_series(filled), findings


def _unpriced_finding(history: History, factor: RiskFactor, as_of: date) -> list[Finding]:
    """Return the finding that an asset has no prices and follows a proxy, unless the settings ignore it."""
    market, record = history.market, FindingRecorder(factor.name, history.market.quality)
    entry, _ = market.proxy_of(factor.name)
    own = "as much" if entry.own_volatility is None else f"{entry.own_volatility:.0%} a year"
    record.add(
        "proxied",
        as_of.replace(month=1, day=1),
        f"it has no prices, so it keeps its stated value and moves {entry.beta:g} times {entry.asset}, "
        f"plus {own} of its own",
        f"Add its prices, or give its name in them under [aliases]. {suggestion(factor.name, market.assets)} "
        + _proxy_remedy(factor.name),
        last_date=as_of,
    )
    return record.findings


def _proxy_remedy(asset: str) -> str:
    return f"To choose what stands in for it:\n{remedies.proxy(asset)}"
