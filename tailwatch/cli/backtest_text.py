"""Backtests for people: for each portfolio, a verdict on each model, then the tests, then the ranking."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from tailwatch.analysis.backtest import Backtest, Scores
from tailwatch.analysis.model_ranking import ModelRanking
from tailwatch.analysis.track_record import RecordKey
from tailwatch.cli.output import days, level, print_heading, print_table
from tailwatch.report.wording import bias_in_words, capitalised
from tailwatch.risk.backtests.result import Evidence
from tailwatch.wording import some

Item = TypeVar("Item")
Group = TypeVar("Group", bound=Hashable)
Namer = Callable[[RecordKey], str]

MAX_ASSETS_NAMED = 10

_SHORT_GRADES = {
    "too many breaches": "too many",
    "too few breaches": "too few",
    "ES too low": "ES low",
    "uninformative": "too short",
}
_TESTS_HEADER = ("Level", "Breaches", "Rate", "Kupiec", "CC", "DQ", "ES", "Zone", "Grade")
_LEGEND = (
    "Kupiec, CC (conditional coverage), DQ (dynamic quantile) and ES (the lower of Acerbi-Szekely Z1 and "
    "McNeil-Frey) are p-values: small ones count against the model, and - means too few data. Zone is the "
    "worst Basel traffic light over any 250 outcomes. About one correct model in ten fails a grade by "
    "chance. --format csv has every test."
)


def print_scores(scores: Scores, list_assets: bool) -> None:
    name = _namer([*scores.backtests, *scores.active])
    kind = "recalibrated forecasts" if scores.selection.recalibrated else "forecasts"
    ordered = sorted(scores.backtests, key=lambda b: (b.key.portfolio, b.key.model != "default"))
    rankings = _grouped(scores.rankings, lambda ranked: (ranked.keys[0].portfolio, ranked.keys[0].asset))
    for portfolio, backtests in _grouped(ordered, lambda b: b.key.portfolio).items():
        by_asset = _grouped(backtests, lambda b: b.key.asset)
        whole = by_asset.pop(None, None)
        assets = [backtest for own in by_asset.values() for backtest in own]
        for asset, own in ({None: whole} if whole else by_asset).items():
            title = f"Portfolio {portfolio}" if asset is None else f"{asset} in {portfolio}"
            _print_record(f"{title}: {kind}", own, assets if whole else [], name)
            _print_rankings(rankings.get((portfolio, asset), []), name)
        if whole and assets:
            (_print_assets if list_assets else _print_counts)(assets, name)
    for key, own in _grouped(scores.active, lambda b: (b.key.portfolio, b.key.asset)).items():
        _print_record("Portfolio {} against {}: forecasts".format(*key), own, [], name)
    print_heading(_LEGEND)


def _print_record(title: str, backtests: Sequence[Backtest], assets: Sequence[Backtest], name: Namer) -> None:
    span = min(b.first_as_of for b in backtests), max(b.last_as_of for b in backtests)
    print_heading(f"{title} made from {span[0]} to {span[1]}")
    print()
    for model, own in _grouped(backtests, lambda b: name(b.key)).items():
        lead = min(own, key=lambda b: b.key.level.prominence())
        first, last = lead.first_as_of, lead.last_as_of
        period = days(lead.key.horizon_days) + ("" if (first, last) == span else f", {first} to {last}")
        print_heading(f"{model} ({period}): {lead.card.grade}. {lead.card.verdict}")
        if bias := bias_in_words(lead.card.bias.statistic):
            print_heading(f"  {bias}")
        if failing := [str(b.key.level) for b in own if b is not lead and _fails(b)]:
            print_heading(f"  It {'also fails' if _fails(lead) else 'fails'} at: {', '.join(failing)}.")
        if peers := [b for b in assets if name(b.key) == model and b.key.level == lead.key.level]:
            print_heading(f"  {_positions_verdict(peers)}")
        for note in lead.card.notes:
            print_heading(f"  {note}")
        print()
    for horizon, rows in _grouped(backtests, lambda b: b.key.horizon_days).items():
        _print_tests(f"{days(horizon)} ahead", "Model", rows, name)


def _positions_verdict(assets: Sequence[Backtest]) -> str:
    grades = Counter(b.card.grade for b in assets)
    text = f"Positions that pass at {assets[0].key.level}: {grades['pass']} of {len(assets)}."
    if grades["uninformative"]:
        text += f" Too short to tell: {grades['uninformative']}."
    for grade, failing in _grouped(filter(_fails, assets), lambda b: b.card.grade).items():
        named = some((str(b.key.asset) for b in failing), MAX_ASSETS_NAMED)
        text += f" {capitalised(grade)}: {named}."
    return text


def _print_tests(title: str, first_column: str, backtests: Sequence[Backtest], name: Namer) -> None:
    if any(backtest.card.overlapping for backtest in backtests):
        title += ", tested on forecasts that do not overlap"
    print_heading(title)
    rows = [[name(b.key), *_test_cells(b)] for b in sorted(backtests, key=lambda b: -b.key.confidence)]
    header = [first_column, *_TESTS_HEADER]
    print_table(header, rows, right=[title not in (first_column, "Zone", "Grade") for title in header])
    print()


def _test_cells(backtest: Backtest) -> list[str]:
    card, tests = backtest.card, backtest.card.tests
    return [
        level(backtest.key.confidence),
        f"{card.n_breaches}/{card.n_tested}",
        "-" if card.breach_rate is None else f"{card.breach_rate:.{2 if card.breach_rate < 0.0999 else 1}%}",
        *(_p_value(tests[test]) for test in ("kupiec", "conditional_coverage", "dynamic_quantile")),
        _p_value(tests["acerbi_szekely_z1"], tests["mcneil_frey"]),
        card.traffic_light.worst if card.traffic_light else "-",
        _SHORT_GRADES.get(card.grade, card.grade),
    ]


def _print_rankings(rankings: Sequence[ModelRanking], name: Namer) -> None:
    """Only at the level of the verdicts; the `rankings` view has the others."""
    shown = min((ranked.keys[0].level.prominence() for ranked in rankings), default=None)
    for ranked in (ranked for ranked in rankings if ranked.keys[0].level.prominence() == shown):
        ranking, names = ranked.ranking, {key.model: name(key) for key in ranked.keys}
        print_heading(f"Ranking at {ranked.keys[0].level}: {ranking.verdict}")
        for note in ranking.notes:
            print_heading(f"  {note}")
        joint = {standing.model: standing for standing in ranking.fissler_ziegel}
        best = ranking.pinball[0].mean_loss if ranking.pinball else 0.0
        rows = [
            [
                names[standing.model],
                f"{standing.mean_loss / best:.3f}" if best else "-",
                _p_value(standing.against_best),
                {True: "yes", False: "no", None: "-"}[standing.in_confidence_set],
                str(joint[standing.model].rank) if joint else "-",
            ]
            for standing in ranking.pinball
        ]
        if rows:
            print_table(["Model", "Loss / best", "Diebold-Mariano p", "Could be best", "Rank with ES"], rows)
        print()


def _print_assets(assets: Sequence[Backtest], name: Namer) -> None:
    for (model, horizon), own in _grouped(assets, lambda b: (name(b.key), b.key.horizon_days)).items():
        _print_tests(f"Positions under {model}, {days(horizon)} ahead", "Asset", own, lambda k: str(k.asset))


def _print_counts(assets: Sequence[Backtest], name: Namer) -> None:
    levels = sorted({b.key.confidence for b in assets}, reverse=True)
    rows = [
        [model, days(horizon), *(_tally([b for b in own if b.key.confidence == c]) for c in levels)]
        for (horizon, model), own in _grouped(assets, lambda b: (b.key.horizon_days, name(b.key))).items()
    ]
    print_heading("Positions that pass/fail/have too short a record (--all-assets lists them)")
    print_table(["Model", "Horizon", *map(level, levels)], rows)
    print()


def _tally(assets: Sequence[Backtest]) -> str:
    passed, failed = sum(b.card.grade == "pass" for b in assets), sum(map(_fails, assets))
    return f"{passed}/{failed}/{len(assets) - passed - failed}"


def _namer(backtests: Sequence[Backtest]) -> Namer:
    """A model that was run under several settings is told apart by their digests."""
    distinct = {(b.key.portfolio, b.key.model, b.key.settings_hash) for b in backtests}
    counts = Counter((portfolio, model) for portfolio, model, _ in distinct)
    return lambda key: f"{key.model}#{key.short_hash}" if counts[key.portfolio, key.model] > 1 else key.model


def _fails(backtest: Backtest) -> bool:
    return backtest.card.grade not in ("pass", "uninformative")


def _p_value(*tests: Evidence) -> str:
    lowest = min((test.p_value for test in tests if test.p_value is not None), default=None)
    return "-" if lowest is None else "<.01" if lowest < 0.01 else f"{lowest:.2f}"


def _grouped(items: Iterable[Item], key: Callable[[Item], Group]) -> dict[Group, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
