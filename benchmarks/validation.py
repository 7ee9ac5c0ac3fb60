"""The figures of docs/method/validation.md: python -m benchmarks.validation FOLDER [STUDY...]

The warehouses stay in FOLDER, so an interrupted run resumes and a second one only scores.
"""

import argparse
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.markets import LAST_DAY_OF_CHOICE
from benchmarks.studies import backfill, studies
from benchmarks.support import show
from tailwatch.analysis.backtest import score_record
from tailwatch.analysis.track_record import Selection
from tailwatch.risk.backtests.scorecard import Scorecard
from tailwatch.risk.backtests.series import HypothesisTest
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.track_records import read_track_records
from tailwatch.warehouse.snapshot import Snapshot

VAR_LEVEL, ES_LEVEL = 0.99, 0.975
PERIODS = {
    "all years": (None, None),
    "up to 2012": (None, LAST_DAY_OF_CHOICE),
    "from 2013": (LAST_DAY_OF_CHOICE + timedelta(days=1), None),
}
MODELS = ("default", "recalibrated", "copula", "constant", "filtered", "ewma", "historical", "vix", "news")

Cards = dict[tuple[str, str | None, float], Scorecard]  # by model, asset and level

_CHECKS = """
    SELECT model, count(*) AS forecasts, max(bounded_share) AS most_bounded,
        (SELECT count(*) FROM failures WHERE model = f.model) AS failed,
        (SELECT count(*) FROM marginals WHERE model = f.model) AS fits,
        (SELECT count(*) FROM marginals WHERE model = f.model AND status != 'ok') AS fallbacks,
        (SELECT max(var) FROM risk WHERE model = f.model) AS largest_var,
        (SELECT max(es / var) FROM risk WHERE model = f.model) AS largest_es_over_var
    FROM forecasts AS f GROUP BY model ORDER BY model
"""


def scorecards(snapshot: Snapshot, portfolio: str, period: str, with_assets: bool) -> Cards:
    start, end = PERIODS[period]
    cards = {}
    for models, recalibrated in (((), False), (("default",), True)):
        assets = () if with_assets else None
        selection = Selection((portfolio,), models, (), (), assets, start, end, recalibrated)
        for one in map(score_record, read_track_records(snapshot, selection)):
            model = "recalibrated" if recalibrated else one.key.model
            if (key := (model, one.key.asset, one.key.confidence)) in cards:
                raise SystemExit(
                    f"{model} is stored under two settings. Finish its backfill, or start afresh."
                )
            cards[key] = one.card
    return cards


def portfolio_rows(cards: Cards) -> Iterator[list[str]]:
    for model in _models_in(cards):
        var, es = cards[model, None, VAR_LEVEL], cards[model, None, ES_LEVEL]
        light = var.traffic_light
        yield [
            model,
            f"{var.n_breaches}/{var.n_tested}",
            f"{var.breach_rate:.2%}",
            *(_p(var.tests[name]) for name in ("kupiec", "conditional_coverage", "dynamic_quantile")),
            f"{light.worst} {light.counts.max()}" if light else "-",
            f"{_loss_ratio(cards, model, None):.3f}",
            "-" if var.bias.statistic is None else f"{var.bias.statistic:.2f}",
            *(_p(es.tests[name]) for name in ("acerbi_szekely_z1", "acerbi_szekely_z2", "mcneil_frey")),
            _p(es.tests["berkowitz"]),
            var.grade,
        ]


def asset_rows(cards: Cards) -> Iterator[list[str]]:
    assets = sorted({asset for _, asset, _ in cards if asset})
    for model in _models_in(cards):
        own = [cards[model, asset, VAR_LEVEL] for asset in assets]
        tails = [cards[model, asset, ES_LEVEL] for asset in assets]
        yield [
            model,
            f"{sum(card.n_breaches for card in own) / sum(card.n_tested for card in own):.2%}",
            *(str(_passing(own, name)) for name in ("kupiec", "conditional_coverage", "dynamic_quantile")),
            *(str(_passing(tails, name)) for name in ("acerbi_szekely_z2", "mcneil_frey")),
            str(sum(card.grade == "pass" for card in own)),
            f"{np.mean([_loss_ratio(cards, model, asset) for asset in assets]):.3f}",
        ]


def report(snapshot: Snapshot, name: str) -> None:
    spans = snapshot.sql(
        "SELECT portfolio, max(as_of) AS last, max(n_assets) FROM forecasts GROUP BY 1 ORDER BY 1"
    )
    for portfolio, last, n_assets in spans.itertuples(index=False):
        with_assets = n_assets > 1 and portfolio != "long_short"
        for period in PERIODS if last.date() > LAST_DAY_OF_CHOICE else ["all years"]:
            cards, title = (
                scorecards(snapshot, portfolio, period, with_assets),
                f"{name}: {portfolio}, {period}",
            )
            header = ["Model", "Breaches", "Rate", "Kupiec", "CC", "DQ", "Worst", "Loss", "Bias"]
            show(title, [*header, "Z1", "Z2", "MF", "Berkowitz", "Grade"], list(portfolio_rows(cards)))
            if with_assets:
                header = ["Model", "Rate", "Kupiec", "CC", "DQ", "Z2", "MF", "Grade", "Loss"]
                show(f"{title}: how many of its {n_assets} assets pass", header, list(asset_rows(cards)))
    checks = snapshot.sql(_CHECKS)
    show(f"{name}: checks", list(checks.columns), checks.round(5).to_numpy().tolist())


def _models_in(cards: Cards) -> list[str]:
    return [model for model in MODELS if (model, None, VAR_LEVEL) in cards]


def _loss_ratio(cards: Cards, model: str, asset: str | None) -> float:
    """NaN unless both were tested on the same days."""
    own, challenger = cards[model, asset, VAR_LEVEL], cards.get(("historical", asset, VAR_LEVEL))
    if (
        challenger
        and own.pinball_loss
        and challenger.pinball_loss
        and np.array_equal(own.tested_as_of, challenger.tested_as_of)
    ):
        return own.pinball_loss / challenger.pinball_loss
    return np.nan


def _passing(cards: Sequence[Scorecard], test: str) -> int:
    """A test that could not be made is no pass."""
    return sum(card.tests[test].p_value is not None and not card.tests[test].rejects() for card in cards)


def _p(evidence: HypothesisTest) -> str:
    return "-" if evidence.p_value is None else f"{evidence.p_value:.3f}"


def main() -> None:
    known = studies()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the settings and warehouses are kept")
    parser.add_argument("studies", nargs="*", help=f"default: {', '.join(known)}")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--models", nargs="+", help="backfill only these, such as: default historical")
    parser.add_argument("--score-only", action="store_true", help="skip the backfills")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(known):
        parser.error(f"no study is named {', '.join(unknown)}")
    chosen = {name: known[name] for name in arguments.studies or known}
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, study in chosen.items():
        if not arguments.score_only:
            backfill(name, study, arguments.folder, arguments.workers, arguments.models)
    for name in chosen:
        with Warehouse(arguments.folder / name).snapshot() as snapshot:
            report(snapshot, name)


if __name__ == "__main__":
    main()
