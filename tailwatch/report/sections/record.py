"""This module shows whether a model has been right: its verdict, breaches, tests and challengers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.report.elements import (
    Answer,
    Cell,
    Chart,
    Element,
    Line,
    Table,
    Tone,
    gravest,
    names,
    numbers,
    words,
)
from tailwatch.report.figures import history as figures
from tailwatch.report.reading import LatestForecast
from tailwatch.report.sections.factors import model_warnings
from tailwatch.report.wording import bias_in_words, capitalised, day, number, percent
from tailwatch.risk.backtests.ranking import Ranking
from tailwatch.risk.backtests.result import HypothesisTest
from tailwatch.risk.backtests.scorecard import Scorecard
from tailwatch.risk.backtests.traffic_light import BASEL_WINDOW
from tailwatch.risk.backtests.verdict import TEST_TITLES
from tailwatch.wording import counted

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


def graded(card: Scorecard) -> tuple[str, Tone]:
    """Return a backtest's grade as a headline and a tone. A pass that one test rejects has reservations."""
    if card.grade == "pass" and any(evidence.rejects() for evidence in card.tests.values()):
        return "It has held, with reservations", "warn"
    return _GRADES[card.grade]


def verdict(question: str, card: Scorecard, remarks: Sequence[Line], stale: Sequence[Line] = ()) -> Answer:
    """Answer whether a model can be trusted, from its backtest. `stale` says if the record is an old one."""
    headline, tone = _GRADES[card.grade]
    light = list(_traffic_light(card))
    if tone in ("good", "unknown") and gravest(light) != "good":
        headline = "Recent breaches are too frequent"
    elif tone == "good" and stale:
        headline = "It held, but its record is old"
    else:
        headline, tone = graded(card)
    lines = [Line(card.verdict), *light, *stale, *remarks]
    return Answer(question, headline, lines, tone=gravest([Line("", tone), *lines]), link="record")


def trust(forecast: LatestForecast, level: Level, card: Scorecard) -> Answer:
    """Answer whether the model behind the latest forecast can be trusted at that horizon and level."""
    question = "Can the model be trusted?"
    remarks = [*model_warnings(forecast), *_other_settings(forecast, level)]
    if card.n_tested == 0:
        line = Line("It has no outcome on these settings. To build a record:", command=_backfill(forecast))
        return Answer(question, "Not tested yet", [line, *remarks], tone="unknown", link="record")
    return verdict(question, card, remarks, list(_staleness(forecast, level)))


def history(forecast: LatestForecast, level: Level, max_days: int, shaded: bool = True) -> list[Element]:
    """Chart VaR and ES against the returns that followed, over the last `max_days` stored days."""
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


def breaches(forecast: LatestForecast, level: Level, most: int | None) -> list[Element]:
    """Tabulate the latest `most` breaches of the VaR, newest first, or all of them if `most` is None."""
    rows = forecast.rows("history", level)
    if (breached := rows[rows["breach"]][::-1]).empty:
        return []
    caption = f"The latest {most} of {len(breached):,}." if most and len(breached) > most else ""
    return [_outcomes(f"Breaches of the {level} VaR", forecast, breached[:most], caption)]


def latest_outcomes(forecast: LatestForecast, level: Level) -> list[Element]:
    """Tabulate the outcomes in the traffic light's latest window, newest first."""
    rows = forecast.rows("history", level).dropna(subset="realized_return")[::-1].head(BASEL_WINDOW)
    return [_outcomes(f"The last {counted(len(rows), 'outcome')}", forecast, rows)] if len(rows) else []


def _outcomes(title: str, forecast: LatestForecast, rows: pd.DataFrame, caption: str = "") -> Table:
    other_settings = ~forecast.in_record(rows)
    listed = [
        (
            *(day(row.as_of), day(row.target_date), percent(row.var), percent(row.es)),
            percent(row.realized_return, signed=True),
            number(-row.realized_return / row.var, ".2f") if row.breach and row.var > 0 else "",
            ", ".join(compress(("provisional", "other settings"), (row.provisional, other))),
        )
        for row, other in zip(rows.itertuples(), other_settings, strict=True)
    ]
    columns = words("Forecast of", "Outcome on") | numbers("VaR", "ES", "Return", "Loss over VaR")
    return Table(title, columns | words("Remarks"), listed, caption)


def tests(card: Scorecard) -> list[Element]:
    """Show every statistical test of one backtest, and chart its Basel traffic light if it has one."""
    if card.n_tested == 0:
        return []
    rows = [_test_row(TEST_TITLES[name], evidence) for name, evidence in card.tests.items()]
    remarks = "A test fails at a p-value of 0.05 or less.", bias_in_words(card.bias.statistic), *card.notes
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


def challengers(
    forecast: LatestForecast, ranked: tuple[Ranking, Mapping[str, Scorecard]] | None
) -> list[Element]:
    """Show the ranking that the forecast's model took part in, or the command that would make one."""
    if ranked is None or not ranked[0].pinball:
        alone = sum(other.portfolio == forecast.portfolio for other in forecast.reader.forecasts) == 1
        text = (
            "There is no challenger to rank it against. Add [models.historical] to the settings, then:"
            if alone
            else "This model shares too few outcomes with its challengers to be ranked:"
        )
        return [Line(text, command=_backfill(forecast))]
    return [ranking_table("The challengers", *ranked, labels={})]


def ranking_table(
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


def _test_row(title: str, evidence: HypothesisTest) -> tuple[str, str, str]:
    result = evidence.reason if evidence.p_value is None else "fails" if evidence.rejects() else "passes"
    return capitalised(title), _p_value(evidence), result or ""


def _p_value(evidence: HypothesisTest) -> str:
    shown = number(evidence.p_value, ".3f")
    return Cell("< 0.001", evidence.p_value) if shown == "0.000" else shown


def _traffic_light(card: Scorecard) -> Iterator[Line]:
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
            since = "" if end == ends.iloc[-1] else ", but for the last few forecasts"
            yield Line(f"The record stops at {day(end)}{since}:", "warn", _backfill(forecast, day(end)))
            return


def _other_settings(forecast: LatestForecast, level: Level) -> Iterator[Line]:
    yield from (Line(str(change)) for change in forecast.method_changes)
    if count := int((~forecast.in_record(forecast.rows("history", level))).sum()):
        yield Line(f"Left out, as made under other settings: {counted(count, 'earlier forecast')}.")


def _backfill(forecast: LatestForecast, start: str = "") -> str:
    start = start or day(forecast.as_of - pd.DateOffset(years=2))
    return f"tailwatch backfill --from {start} --to {day(forecast.as_of)}"
