"""The public views by topic, from their declared schemas."""

from collections import Counter, defaultdict
from itertools import chain

from tailwatch.warehouse.tables.registry import CATALOG
from tests.docs.generated.markdown import bullets, code, plain

TOPICS = {
    "Forecasts": "risk contributions outcomes pnl_explain forecasts positions reconciliation "
    "sensitivities factor_risk "
    "path_quantiles exchange_rates bases",
    "Groups and benchmarks": "group_risk position_tags active_risk active_contributions active_outcomes",
    "Limits, rules and alerts": "diagnostics limit_uses limit_risk compliance rule_figures alerts deliveries",
    "Backtests": "backtests actual_backtests active_backtests rankings model_checks",
    "Two days compared": "var_changes var_intervals stretches",
    "Stress tests": "stress_scenarios stress_scenario_assets stress_shocks stress_shock_assets "
    "stress_replays stress_replay_assets reverse_stress reverse_stress_fits reverse_stress_curves "
    "reverse_stress_traces note_risk",
    "Fitted models": "marginals residuals tail_excesses variance_term risk_factors common_factors "
    "factor_loadings copulas correlations",
    "Data and runs": "prices returns findings runs failures outdated",
}
USUAL = ("as_of", "portfolio", "model", "run_id")
COMMON = (*USUAL, "asset", "horizon_days", "confidence", "notes", "settings_hash")
REFER_FROM = 3  # fewer columns that another view has too are described again


def _columns(view):
    return [(column.name, column.description) for column in view.columns]


def _folded(columns):
    """Columns that repeat a pattern share an entry."""
    meanings = dict(columns)
    tests = [name.removesuffix("_statistic") for name in meanings if name.endswith("_statistic")]
    entries = {}
    for name, text in columns:
        if len(tests) > 1 and name.endswith("_statistic"):
            entries["`TEST_statistic`"] = f"The statistic of each TEST: {code(tests)}."
        elif len(tests) > 1 and name.removesuffix("_p_value") in tests:
            entries["`TEST_p_value`"] = text
        elif name.startswith("lower_") and (upper := name.replace("lower", "upper")) in meanings:
            entries[code([name, upper])] = text.replace("lower tail", "lower or upper tail")
        elif not (name.startswith("upper_") and name.replace("upper", "lower") in meanings):
            entries[f"`{name}`"] = text
    return entries.items()


def _view(view, described):
    """`described` has the view under which each column stands already, or "" for a common one."""
    columns, elsewhere = _columns(view), defaultdict(list)
    for name, text in columns:
        if (name, text) in described and name not in USUAL:
            elsewhere[described[name, text]].append(name)
    has, lacks = elsewhere.pop("", []), [name for name in USUAL if name not in dict(columns)]
    shared = {other: names for other, names in elsewhere.items() if len(names) >= REFER_FROM}
    told = {"run_id", *has, *chain(*shared.values())}
    own = [column for column in columns if column[0] not in told and described.get(column) != ""]
    described.update({column: view.name for column in own if column not in described})
    if view.name in (
        "actual_backtests",
        "active_backtests",
    ):  # its description says that it has the columns of `backtests`
        del shared["backtests"]
    yield f"### {view.name}"
    yield plain(view.description) + "".join(
        f" {verb} {code(names)}." for verb, names in (("Has", has), ("Lacks", lacks)) if names
    )
    references = [(code(names), f"As in [{other}](#{other}).") for other, names in shared.items()]
    yield bullets([*references, *_folded(own)])


def blocks():
    views = {view.name: view for view in CATALOG.public_relations()}
    assert sorted(views) == sorted(" ".join(TOPICS.values()).split()), "give each view a topic"
    uses = Counter(column for view in views.values() for column in _columns(view))
    common = [max((column for column in uses if column[0] == name), key=uses.get) for name in COMMON]
    yield "# Views"
    yield (
        "Most [queries](../../how-to/sql.md) need only the first three views. Every view has the first four "
        "of these columns, unless it is said to lack one. `tailwatch sql --describe VIEW` gives the types."
    )
    yield bullets((f"`{name}`", text) for name, text in common)
    described = dict.fromkeys(common, "")
    for topic, names in TOPICS.items():
        yield f"## {topic}"
        for name in names.split():
            yield from _view(views[name], described)
