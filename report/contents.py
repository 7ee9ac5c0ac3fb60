"""The page's sections in order, with a panel for each choice that the controls offer."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from tailwatch.analysis.level import Level
from tailwatch.report.blocks import Block, Heading, Line, Panel, Section
from tailwatch.report.reading import Results, Subject
from tailwatch.report.scoring import Scorecards
from tailwatch.report.sections import (
    assets,
    changes,
    comparison,
    data,
    limits,
    outlook,
    positions,
    record,
    studies,
)
from tailwatch.report.wording import day
from tailwatch.wording import counted, some

# These keep the file small and quick to write. Wherever one bites, the page says what is left out.
MAX_SUBJECTS = 24
MAX_LEVELS = 9
MAX_ASSETS = 20  # of one portfolio
MAX_ASSETS_IN_ALL = 120
MAX_DAYS_IN_ALL = 120_000  # summed over portfolios, models, horizons and levels


class Contents:
    def __init__(self, results: Results, today: date) -> None:
        self._results = results
        self._subjects = results.subjects[:MAX_SUBJECTS]
        results.choose(self._subjects)
        self._views = [(s, level) for s in self._subjects for level in s.levels[:MAX_LEVELS]]
        self._scores = Scorecards(self._views)
        self._soundness = {subject: data.soundness(subject, today) for subject in self._subjects}
        self._broken = limits.broken_elsewhere(results)
        self._max_days = MAX_DAYS_IN_ALL // len(self._views)
        self._max_assets = min(MAX_ASSETS, MAX_ASSETS_IN_ALL // len(self._subjects))

    def controls(self) -> list[dict[str, Any]]:
        """What the script offers for each portfolio and model."""
        return [self._control(subject) for subject in self._subjects]

    def sections(self) -> list[Section]:
        by_level, by_subject, days = self._by_level, self._by_subject, self._max_days
        return [
            Section("summary", "", [*by_level(self._first_screen), Panel(limits.overview(self._results))]),
            Section(
                "record",
                "The model's record",
                by_level(lambda s, level: [*record.history(s, level, days), *self._backtests(s, level)]),
            ),
            Section(
                "positions",
                "Where the risk comes from",
                by_level(positions.contributions) + by_subject(positions.dependence),
            ),
            Section(
                "outlook",
                "What could happen",
                by_level(outlook.distribution) + by_subject(outlook.fan_and_levels),
            ),
            Section(
                "compare",
                "Before and after",
                by_level(lambda s, level: comparison.blocks(s, level, days)) + self._by_days(),
            ),
            Section(
                "assets",
                "Each asset",
                self._by_asset() + by_subject(lambda s: assets.fits(s, self._max_assets)),
            ),
            Section("stress", "Stress tests and notes", [Panel(studies.blocks(self._results))]),
            Section("alerts", "Alerts", by_subject(limits.alerts)),
            Section("data", "Data findings and fallbacks", by_subject(data.details) + self._left_out()),
        ]

    def _first_screen(self, subject: Subject, level: Level) -> list[Block]:
        facts = [f"as of {day(subject.as_of)}", counted(len(subject.assets), "position")]
        facts += [f"value {subject.money(1)}"] * bool(subject.money(1)) + [f"model {subject.model}"]
        return [
            Heading(subject.portfolio, " · ".join(facts)),
            *(line for name, line in self._broken.items() if name != subject.portfolio),
            outlook.loss(subject, level),
            changes.since_last(subject, level),
            positions.drivers(subject, level),
            limits.standing(subject),
            record.trust(subject, level, self._scores.card(subject, level)),
            self._soundness[subject],
        ]

    def _backtests(self, subject: Subject, level: Level) -> list[Block]:
        card, ranking = self._scores.card(subject, level), self._scores.ranking(subject, level)
        return [*record.tests(card), *record.challengers(subject, ranking)]

    def _control(self, subject: Subject) -> dict[str, Any]:
        stored = subject.rows("history", subject.levels[0])["as_of"].tail(self._max_days)
        return {
            "name": f"{subject.portfolio} · {subject.model}",
            "levels": [str(level) for level in sorted(subject.levels[:MAX_LEVELS])],
            "level": str(subject.levels[0]),
            "assets": assets.charted(subject, self._max_assets),
            "first_day": day(stored.iloc[0]),
            "last_day": day(subject.as_of),
            "compared": changes.opening_days(subject) or [day(stored.tail(2).iloc[0]), day(subject.as_of)],
        }

    def _by_level(self, blocks: Callable[[Subject, Level], Sequence[Block]]) -> list[Panel]:
        return [Panel(blocks(s, level), self._when(s, level=str(level))) for s, level in self._views]

    def _by_subject(self, blocks: Callable[[Subject], Sequence[Block]]) -> list[Panel]:
        return [Panel(blocks(subject), self._when(subject)) for subject in self._subjects]

    def _by_asset(self) -> list[Panel]:
        return [
            Panel(assets.charts(subject, asset), self._when(subject, asset=asset))
            for subject in self._subjects
            for asset in assets.charted(subject, self._max_assets)
        ]

    def _by_days(self) -> list[Panel]:
        return [
            Panel(blocks, self._when(subject, level=str(level), days=days))
            for subject, level in self._views
            for days, blocks in changes.explained(subject, level)
        ]

    def _when(self, subject: Subject, **others: str) -> dict[str, object]:
        return {"subject": self._subjects.index(subject), **others}

    def _left_out(self) -> list[Panel]:
        names = [f"{s.portfolio} · {s.model}" for s in self._results.subjects[MAX_SUBJECTS:]]
        names += sorted({str(level) for s in self._subjects for level in s.levels[MAX_LEVELS:]})
        line = Line(
            f"Left out, to keep this page small: {some(names, 12)}.", command='tailwatch sql "FROM risk"'
        )
        return [Panel([line])] if names else []
