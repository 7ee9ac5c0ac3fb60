"""This module shows whether a model's VaR and ES have held: its verdict, breaches, tests and ranking.

The page and the workbook show one forecast's backtest at a time. `elements` sets many side by side for
`tailwatch backtest`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import TypeVar

import pandas as pd

from tailwatch import diagnostics, wording
from tailwatch.analysis.backtest import Backtest, Scores
from tailwatch.analysis.level import Level
from tailwatch.analysis.profit import describe_sources
from tailwatch.analysis.track_record import RecordKey
from tailwatch.report.elements import Answer, Chart, Element, Heading, Line, gravest
from tailwatch.report.figures import history as figures
from tailwatch.report.reading import LatestForecast
from tailwatch.report.scoring import Scorecards
from tailwatch.report.tables import Cell, Table, Tone, names, numbers, sentences, words
from tailwatch.report.wording import capitalised, day, number, percent
from tailwatch.risk.backtests.coverage import BASEL_WINDOW
from tailwatch.risk.backtests.ranking import Ranking
from tailwatch.risk.backtests.scorecard import TEST_TITLES, Scorecard
from tailwatch.risk.backtests.series import HypothesisTest
from tailwatch.wording import counted, days, some

Group = TypeVar("Group", bound=Hashable)
Label = Callable[[RecordKey], str]

MAX_ASSETS_NAMED = 10
# A record that ends this long before the newest forecast says little about it.
STALE_AFTER = pd.Timedelta(days=31)

_GRADES: dict[str, tuple[str, Tone]] = {
    "pass": ("It has held so far", "good"),
    "too many breaches": ("No: it understates the risk", "bad"),
    "too few breaches": ("It overstates the risk", "warn"),
    "overstated": ("It overstates the risk", "warn"),
    "clustered": ("It lags the market", "warn"),
    "ES too low": ("Its ES has been too low", "bad"),
    "uninformative": ("Too early to tell", "unknown"),
}
_ZONES: dict[str, Tone] = {"green": "good", "amber": "warn", "red": "bad"}
_SHORT_GRADES = {
    "too many breaches": "too many",
    "too few breaches": "too few",
    "ES too low": "ES low",
    "uninformative": "too short",
}
_LEGEND = (
    "Kupiec, CC (conditional coverage), DQ (dynamic quantile) and ES (the lower of Acerbi-Szekely Z1 and "
    "McNeil-Frey) are p-values: small ones count against the model, and - means too few data. Zone is the "
    "worst Basel traffic light over any 250 outcomes. About one correct model in ten fails a grade by "
    "chance. --format csv has every test."
)


def verdict(
    question: str, card: Scorecard, remarks: Sequence[Line] = (), stale: Sequence[Line] = ()
) -> Answer:
    """Return a card that answers `question` from a backtest's grade and its latest Basel traffic light.

    `remarks` are further lines for the card, and `stale` the lines that warn that the record is old.
    """
    headline, tone = _GRADES[card.grade]
    light = list(_traffic_light(card))
    if tone in ("good", "unknown") and gravest(light) != "good":
        headline = "Recent breaches are too frequent"
    elif tone == "good" and stale:
        headline = "It held, but its record is old"
    elif tone == "good" and any(test.rejects() for test in card.tests.values()):
        headline, tone = "It has held, with reservations", "warn"
    lines = [Line(card.verdict), *light, *stale, *remarks]
    return Answer(question, headline, lines, tone=gravest([Line("", tone), *lines]))


def trust_answer(forecast: LatestForecast, level: Level, scores: Scorecards) -> Answer:
    """Return the card on whether the latest forecast's model has passed its backtests at one level."""
    question, card = "Can the model be trusted?", scores.card(forecast, level)
    checks = diagnostics.sentences(one for one in forecast.diagnostics if one.code == "model_check")
    remarks = [*(Line(check, "warn") for check in checks), *_other_settings(forecast, level)]
    if card.n_tested == 0:
        line = Line("It has no outcome on these settings. To build a record:", command=_backfill(forecast))
        return Answer(question, "Not tested yet", [line, *remarks], tone="unknown", link="record")
    return replace(verdict(question, card, remarks, list(_staleness(forecast, level))), link="record")


def tests_and_ranking(forecast: LatestForecast, level: Level, scores: Scorecards) -> list[Element]:
    """Return the statistical tests and traffic light of a forecast's model, and its rank among the others."""
    return [*_tests(scores.card(forecast, level)), _challengers(forecast, level, scores)]


def history(forecast: LatestForecast, level: Level, max_days: int, shaded: bool = True) -> list[Element]:
    """Chart VaR and ES against the returns that followed, over the last `max_days` stored days.

    `shaded` tells the caption whether the renderer shades the days that were forecast under other settings.
    """
    rows = forecast.rows("history", level)
    if len(rows) == 1:
        return [Line("Only one day is stored. To see VaR and ES over time:", command=_backfill(forecast))]
    caption = "VaR and ES are drawn as losses, below zero. A breach is a return below that day's VaR."
    if len(rows) > max_days:
        caption += f" The last {max_days:,} of {len(rows):,} days; the tests use all."
    if rows["settings_hash"].tail(max_days).nunique() > 1:
        other = "other settings" if not forecast.in_record(rows).all() else "the former default method"
        caption += f" {'Shaded' if shaded else 'Some'} days were forecast under {other}."
    if provisional := int(rows["provisional"].sum()):
        caption += f" Provisional, since a small position has no price: {counted(provisional, 'outcome')}."
    title = f"The {level} VaR and ES against what happened"
    return [Chart(title, figures.var_history(rows.tail(max_days)), caption, "full")]


def breaches(forecast: LatestForecast, level: Level, max_rows: int | None) -> list[Element]:
    """Tabulate the latest `max_rows` breaches of the VaR, newest first, or all of them if that is None."""
    rows = forecast.rows("history", level)
    if (breached := rows[rows["breach"]][::-1]).empty:
        return []
    caption = f"The latest {max_rows} of {len(breached):,}." if max_rows and len(breached) > max_rows else ""
    return [_outcome_table(f"Breaches of the {level} VaR", forecast, breached[:max_rows], caption)]


def latest_outcomes(forecast: LatestForecast, level: Level) -> list[Element]:
    """Tabulate the last 250 forecasts that have an outcome, with their returns, newest first."""
    rows = forecast.rows("history", level).dropna(subset="realized_return")[::-1].head(BASEL_WINDOW)
    return [_outcome_table(f"The last {counted(len(rows), 'outcome')}", forecast, rows)] if len(rows) else []


def elements(scores: Scores, list_assets: bool) -> list[Element]:
    """Lay out the backtests of each portfolio, and then those of its risk against its benchmark.

    A portfolio's positions are counted by grade, or listed with their tests if `list_assets` is set.
    """
    label, found = _model_label([*scores.backtests, *scores.active]), list[Element]()
    kind = "recalibrated forecasts" if scores.selection.recalibrated else "forecasts"
    if scores.selection.actual:
        found.append(Line("These scores are against the actual return, which is that of the NAV."))
    ordered = sorted(scores.backtests, key=lambda b: (b.key.portfolio, b.key.model != "default"))
    for portfolio, backtests in _grouped(ordered, lambda key: key.portfolio).items():
        by_asset = _grouped(backtests, lambda key: key.asset)
        whole = by_asset.pop(None, [])
        positions = [backtest for group in by_asset.values() for backtest in group] if whole else []
        for asset, group in ({None: whole} if whole else by_asset).items():
            title = f"Portfolio {portfolio}" if asset is None else f"{asset} in {portfolio}"
            found += [
                *_verdicts_and_tests(title, kind, group, positions, label),
                *_rankings(scores, group[0].key, label),
            ]
        found += _position_tests(positions, label) if list_assets else [_position_counts(positions, label)]
    for (portfolio, index), group in _grouped(scores.active, lambda key: (key.portfolio, key.asset)).items():
        found += _verdicts_and_tests(f"Portfolio {portfolio} against {index}", "forecasts", group, [], label)
    return [*found, Line(_LEGEND)]


def _outcome_table(title: str, forecast: LatestForecast, rows: pd.DataFrame, caption: str = "") -> Table:
    other_settings = ~forecast.in_record(rows)
    profit = forecast.portfolio_rows("profit")
    breached = rows.loc[rows["breach"] & (rows["horizon_days"] == 1), "as_of"]
    sources = {as_of: describe_sources(profit[profit["as_of"] == as_of]) for as_of in breached}
    listed = [
        (
            *(day(row.as_of), day(row.target_date), percent(row.var), percent(row.es)),
            percent(row.realized_return, signed=True),
            number(-row.realized_return / row.var, ".2f") if row.breach and row.var > 0 else "",
            ", ".join(compress(("provisional", "other settings"), (row.provisional, other))),
            capitalised(sources.get(row.as_of, "")),
        )
        for row, other in zip(rows.itertuples(), other_settings, strict=True)
    ]
    columns = words("Forecast of", "Outcome on") | numbers("VaR", "ES", "Return", "Loss over VaR")
    return Table(title, columns | words("Remarks") | sentences("Where the loss came from"), listed, caption)


def _tests(card: Scorecard) -> list[Element]:
    """Show every statistical test of one backtest, and chart its Basel traffic light if it has one."""
    if card.n_tested == 0:
        return []
    rows = [_test_row(TEST_TITLES[name], test) for name, test in card.tests.items()]
    remarks = "A test fails at a p-value of 0.05 or less.", _bias_in_words(card.bias.statistic), *card.notes
    caption = " ".join(filter(None, remarks))
    light = card.traffic_light
    columns = words("Test") | numbers("p-value") | names("Result")
    table = Table("Backtests", columns, rows, caption, "half" if light else "full")
    if light is None:
        text = f"The traffic light needs {BASEL_WINDOW} outcomes that do not overlap; "
        text += f"there are {card.n_tested:,}."
        return [table, Line(f"{text} To add more:", command="tailwatch backfill --from DATE --to DATE")]
    shares = ", ".join(f"{zone} {share:.0%}" for zone, share in light.shares.items())
    caption = (
        f"Amber starts at {light.amber_from} breaches and red at {light.red_from}. Time in each: {shares}."
    )
    return [Chart("The Basel traffic light", figures.breach_counts(light, card.tested_as_of), caption), table]


def _challengers(forecast: LatestForecast, level: Level, scores: Scorecards) -> Element:
    """Show how the forecast's model ranks among the portfolio's others, or the command to rank them."""
    ranked = scores.ranking(forecast, level)
    if ranked is None or not ranked[0].pinball:
        alone = sum(other.portfolio == forecast.portfolio for other in forecast.reader.forecasts) == 1
        text = (
            "There is no challenger to rank it against. Add [models.historical] to the settings, then:"
            if alone
            else "This model shares too few outcomes with its challengers to be ranked:"
        )
        return Line(text, command=_backfill(forecast))
    return _ranking_table("The challengers", *ranked, labels={})


def _ranking_table(
    title: str, ranking: Ranking, cards: Mapping[str, Scorecard], labels: Mapping[str, str]
) -> Element:
    """Tabulate the models from the lowest pinball loss to the highest, or say why they cannot be ranked.

    A model with a backtest in `cards` also shows that, and one in `labels` goes by the name given there.
    """
    remarks = " ".join((ranking.verdict, *ranking.notes))
    if not ranking.pinball:
        return Line(f"{title}: {remarks}")
    joint, best = {one.model: one for one in ranking.fissler_ziegel}, ranking.pinball[0].mean_loss
    rows = []
    for one in ranking.pinball:
        with_es, card = joint.get(one.model), cards.get(one.model)
        rows.append(
            (
                *(labels.get(one.model, one.model), number(one.rank, "d")),
                *(number(one.mean_loss / best if best else None, ".3f"), _p_value(one.against_best)),
                {True: "yes", False: "no", None: "cannot tell"}[one.in_confidence_set],
                *((number(with_es.mean_loss, ".3f"), number(with_es.rank, "d")) if with_es else ("", "")),
                *((number(card.breach_rate, ".2%"), card.grade) if card else ("", "")),
            )
        )
    columns = names("Model") | numbers("Rank", "Pinball loss over the best", "DM p-value")
    columns |= words("Could be the best") | numbers("FZ loss", "FZ rank", "Breached") | words("Own backtest")
    legend = "Lower losses are better. FZ (Fissler-Ziegel) scores VaR and ES together."
    if any(one.against_best.p_value is not None for one in ranking.pinball):
        legend += " DM (Diebold-Mariano) tests a model against the best."
    return Table(title, columns, rows, f"{remarks} {legend}")


def _test_row(title: str, test: HypothesisTest) -> tuple[str, str, str]:
    result = test.reason if test.p_value is None else "fails" if test.rejects() else "passes"
    return capitalised(title), _p_value(test), result or ""


def _p_value(test: HypothesisTest) -> str:
    shown = number(test.p_value, ".3f")
    return Cell("< 0.001", test.p_value) if shown == "0.000" else shown


def _traffic_light(card: Scorecard) -> Iterator[Line]:
    """Yield a line on the Basel zone of the latest window, if the backtest has enough outcomes for one."""
    if light := card.traffic_light:
        text = f"The traffic light is {light.latest}: {light.counts[-1]} of the last {light.window} breached."
        yield Line(text, _ZONES[light.latest])


def _staleness(forecast: LatestForecast, level: Level) -> Iterator[Line]:
    """Warn if one of the last 20 outcomes is followed by a month with no tested forecast."""
    rows = forecast.rows("history", level)
    tested = rows[forecast.in_record(rows) & rows["realized_return"].notna()]
    # One fresh outcome does not renew a record that is otherwise years old.
    ends = tested["target_date"]
    gaps = pd.concat([tested["as_of"].iloc[1:], pd.Series([forecast.as_of])]).to_numpy() - ends.to_numpy()
    recent = slice(-20, None)
    for end, gap in zip(ends.iloc[recent][::-1], gaps[recent][::-1], strict=True):
        if gap > STALE_AFTER:
            since = "" if end == ends.iloc[-1] else ", apart from the last few forecasts"
            text = f"The record stops at {day(end)}{since}. To fill the gap:"
            yield Line(text, "warn", _backfill(forecast, day(end)))
            return


def _other_settings(forecast: LatestForecast, level: Level) -> Iterator[Line]:
    """Yield a line for each change of method, and one that counts the forecasts left out of the backtest."""
    yield from (Line(str(change)) for change in forecast.method_changes)
    if count := int((~forecast.in_record(forecast.rows("history", level))).sum()):
        yield Line(f"Left out, as made under other settings: {counted(count, 'earlier forecast')}.")


def _backfill(forecast: LatestForecast, start: str = "") -> str:
    """Return the command that backfills up to the forecast's day, from `start` or from two years before."""
    start = start or day(forecast.as_of - pd.DateOffset(years=2))
    return f"tailwatch backfill --from {start} --to {day(forecast.as_of)}"


def _bias_in_words(bias: float | None) -> str:
    if bias is None:
        return ""
    return f"Bias, the size of returns over their forecast volatility, is {bias:.2f}; 1 is right."


def _verdicts_and_tests(
    title: str, kind: str, backtests: Sequence[Backtest], positions: Sequence[Backtest], label: Label
) -> Iterator[Element]:
    """Yield a heading, a verdict on each model and a table of tests for each horizon, for one subject."""
    span = f"from {min(b.first_as_of for b in backtests)} to {max(b.last_as_of for b in backtests)}"
    yield Heading(title, f"{kind} made {span}")
    for model, group in _grouped(backtests, label).items():
        yield _model_verdict(model, group, [b for b in positions if label(b.key) == model], span)
    for horizon, group in _grouped(backtests, lambda key: key.horizon_days).items():
        yield _p_value_table(f"{days(horizon)} ahead", "Model", group, label)


def _model_verdict(
    model: str, backtests: Sequence[Backtest], positions: Sequence[Backtest], span: str
) -> Answer:
    """Judge one model at its most prominent level, and name the other levels and the positions that fail."""
    lead = min(backtests, key=lambda b: b.key.level.prominence())
    own_span = f"from {lead.first_as_of} to {lead.last_as_of}"
    remarks = [f"Its forecasts were made {own_span}."] if own_span != span else []
    remarks.append(_bias_in_words(lead.card.bias.statistic))
    if levels := [str(b.key.level) for b in backtests if b is not lead and _fails(b)]:
        remarks.append(f"It {'also fails' if _fails(lead) else 'fails'} at: {', '.join(levels)}.")
    failing = [b for b in positions if b.key.level == lead.key.level and _fails(b)]
    for grade in dict.fromkeys(b.card.grade for b in failing):
        assets = some((str(b.key.asset) for b in failing if b.card.grade == grade), MAX_ASSETS_NAMED)
        remarks.append(f"Positions that fail ({grade}): {assets}.")
    lines = [Line(remark) for remark in (*remarks, *lead.card.notes) if remark]
    return verdict(f"Can model {model} be trusted at {lead.key.level}?", lead.card, lines)


def _p_value_table(title: str, subject: str, backtests: Sequence[Backtest], label: Label) -> Table:
    """Tabulate each backtest's breaches, main p-values, worst Basel zone and grade, one to a row."""
    if any(backtest.card.overlapping for backtest in backtests):
        title += ", tested on forecasts that do not overlap"
    rows = []
    for backtest in sorted(backtests, key=lambda b: -b.key.confidence):
        key, card, tests = backtest.key, backtest.card, backtest.card.tests
        rows.append(
            (
                *(label(key), wording.level(key.confidence), f"{card.n_breaches}/{card.n_tested}"),
                number(card.breach_rate, ".2%" if (card.breach_rate or 0) < 0.0999 else ".1%") or "-",
                *(_lowest_p(tests[test]) for test in ("kupiec", "conditional_coverage", "dynamic_quantile")),
                _lowest_p(tests["acerbi_szekely_z1"], tests["mcneil_frey"]),
                card.traffic_light.worst if card.traffic_light else "-",
                _SHORT_GRADES.get(card.grade, card.grade),
            )
        )
    columns = names(subject) | numbers("Level", "Breaches", "Rate", "Kupiec", "CC", "DQ", "ES")
    return Table(title, columns | words("Zone", "Grade"), rows)


def _rankings(scores: Scores, subject: RecordKey, label: Label) -> Iterator[Element]:
    """Yield the rankings of one portfolio or position at the most prominent level that has any."""
    wanted = subject.portfolio, subject.asset
    rankings = [one for one in scores.rankings if (one.keys[0].portfolio, one.keys[0].asset) == wanted]
    lead = min((one.keys[0].level for one in rankings), key=Level.prominence, default=None)
    for one in rankings:
        if one.keys[0].level == lead:
            yield _ranking_table(f"Ranking at {lead}", one.ranking, {}, {k.model: label(k) for k in one.keys})


def _position_tests(positions: Sequence[Backtest], label: Label) -> Iterator[Table]:
    for (model, horizon), group in _grouped(positions, lambda key: (label(key), key.horizon_days)).items():
        yield _p_value_table(
            f"Positions under {model}, {days(horizon)} ahead", "Asset", group, lambda k: str(k.asset)
        )


def _position_counts(positions: Sequence[Backtest], label: Label) -> Table:
    """Tabulate how many positions pass, fail or have too short a record, for each model and level."""
    rows = []
    for (model, at), group in _grouped(positions, lambda key: (label(key), key.level)).items():
        passed, failed = sum(b.card.grade == "pass" for b in group), sum(map(_fails, group))
        rows.append((model, str(at), *map(str, (passed, failed, len(group) - passed - failed, len(group)))))
    columns = names("Model") | numbers("Level", "Pass", "Fail", "Too short", "In all")
    return Table("Positions by grade (--all-assets lists them)", columns, rows)


def _model_label(backtests: Sequence[Backtest]) -> Label:
    """Return a function that names a model, with its settings' digest if it was run under several."""
    distinct = {(b.key.portfolio, b.key.model, b.key.settings_hash) for b in backtests}
    counts = Counter((portfolio, model) for portfolio, model, _ in distinct)
    return lambda key: f"{key.model}#{key.short_hash}" if counts[key.portfolio, key.model] > 1 else key.model


def _fails(backtest: Backtest) -> bool:
    return backtest.card.grade not in ("pass", "uninformative")


def _lowest_p(*tests: HypothesisTest) -> str:
    """Return the tests' lowest p-value in four characters, so that a row of four fits 80 columns."""
    lowest = min((test.p_value for test in tests if test.p_value is not None), default=None)
    return "-" if lowest is None else "<.01" if lowest < 0.01 else f"{lowest:.2f}"


def _grouped(backtests: Iterable[Backtest], by: Callable[[RecordKey], Group]) -> dict[Group, list[Backtest]]:
    groups = defaultdict(list)
    for backtest in backtests:
        groups[by(backtest.key)].append(backtest)
    return dict(groups)
