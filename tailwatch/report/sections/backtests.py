"""This module sets many backtests side by side: a verdict on each model, then the tests and the ranking."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from tailwatch.analysis.backtest import Backtest, Scores
from tailwatch.analysis.track_record import RecordKey
from tailwatch.report.elements import Answer, Element, Heading, Line, Table, names, numbers, words
from tailwatch.report.sections.record import ranking_table, verdict
from tailwatch.report.wording import bias_in_words, number
from tailwatch.risk.backtests.result import HypothesisTest
from tailwatch.wording import days, level, some

Group = TypeVar("Group", bound=Hashable)
Label = Callable[[RecordKey], str]

MAX_ASSETS_NAMED = 10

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


def elements(scores: Scores, list_assets: bool) -> list[Element]:
    """Lay out the backtests of each portfolio, and then those of its risk against its benchmark.

    A portfolio's positions are counted by grade, or listed with their tests if `list_assets` is set.
    """
    label, found = _model_label([*scores.backtests, *scores.active]), list[Element]()
    kind = "recalibrated forecasts" if scores.selection.recalibrated else "forecasts"
    ordered = sorted(scores.backtests, key=lambda b: (b.key.portfolio, b.key.model != "default"))
    for portfolio, backtests in _grouped(ordered, lambda key: key.portfolio).items():
        by_asset = _grouped(backtests, lambda key: key.asset)
        whole = by_asset.pop(None, [])
        positions = [backtest for own in by_asset.values() for backtest in own] if whole else []
        for asset, own in ({None: whole} if whole else by_asset).items():
            title = f"Portfolio {portfolio}" if asset is None else f"{asset} in {portfolio}"
            found += [*_record(title, kind, own, positions, label), *_rankings(scores, own[0].key, label)]
        found += _position_tests(positions, label) if list_assets else [_position_counts(positions, label)]
    for (portfolio, index), own in _grouped(scores.active, lambda key: (key.portfolio, key.asset)).items():
        found += _record(f"Portfolio {portfolio} against {index}", "forecasts", own, [], label)
    return [*found, Line(_LEGEND)]


def _record(
    title: str, kind: str, backtests: Sequence[Backtest], positions: Sequence[Backtest], label: Label
) -> Iterator[Element]:
    span = f"from {min(b.first_as_of for b in backtests)} to {max(b.last_as_of for b in backtests)}"
    yield Heading(title, f"{kind} made {span}")
    for model, own in _grouped(backtests, label).items():
        yield _verdict(model, own, [b for b in positions if label(b.key) == model], span)
    for horizon, own in _grouped(backtests, lambda key: key.horizon_days).items():
        yield _tests(f"{days(horizon)} ahead", "Model", own, label)


def _verdict(model: str, backtests: Sequence[Backtest], positions: Sequence[Backtest], span: str) -> Answer:
    """Judge one model at its most prominent level, and name the other levels and the positions that fail."""
    lead = min(backtests, key=lambda b: b.key.level.prominence())
    own_span = f"from {lead.first_as_of} to {lead.last_as_of}"
    remarks = [f"Its forecasts were made {own_span}."] if own_span != span else []
    remarks.append(bias_in_words(lead.card.bias.statistic))
    if levels := [str(b.key.level) for b in backtests if b is not lead and _fails(b)]:
        remarks.append(f"It {'also fails' if _fails(lead) else 'fails'} at: {', '.join(levels)}.")
    failing = [b for b in positions if b.key.level == lead.key.level and _fails(b)]
    for grade in dict.fromkeys(b.card.grade for b in failing):
        assets = some((str(b.key.asset) for b in failing if b.card.grade == grade), MAX_ASSETS_NAMED)
        remarks.append(f"Positions that fail ({grade}): {assets}.")
    lines = [Line(remark) for remark in (*remarks, *lead.card.notes) if remark]
    return verdict(f"Can {model} be trusted at {lead.key.level}?", lead.card, lines)


def _tests(title: str, subject: str, backtests: Sequence[Backtest], label: Label) -> Table:
    if any(backtest.card.overlapping for backtest in backtests):
        title += ", tested on forecasts that do not overlap"
    rows = []
    for backtest in sorted(backtests, key=lambda b: -b.key.confidence):
        key, card, tests = backtest.key, backtest.card, backtest.card.tests
        rows.append(
            (
                *(label(key), level(key.confidence), f"{card.n_breaches}/{card.n_tested}"),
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
    own = [one for one in scores.rankings if (one.keys[0].portfolio, one.keys[0].asset) == wanted]
    lead = min((one.keys[0].level for one in own), key=lambda level: level.prominence(), default=None)
    for one in own:
        if one.keys[0].level == lead:
            yield ranking_table(f"Ranking at {lead}", one.ranking, {}, {k.model: label(k) for k in one.keys})


def _position_tests(positions: Sequence[Backtest], label: Label) -> Iterator[Table]:
    for (model, horizon), own in _grouped(positions, lambda key: (label(key), key.horizon_days)).items():
        yield _tests(f"Positions under {model}, {days(horizon)} ahead", "Asset", own, lambda k: str(k.asset))


def _position_counts(positions: Sequence[Backtest], label: Label) -> Table:
    rows = []
    for (model, at), own in _grouped(positions, lambda key: (label(key), key.level)).items():
        passed, failed = sum(b.card.grade == "pass" for b in own), sum(map(_fails, own))
        rows.append((model, str(at), *map(str, (passed, failed, len(own) - passed - failed, len(own)))))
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
