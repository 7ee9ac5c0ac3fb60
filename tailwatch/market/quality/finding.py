"""This module defines a finding, which is a possible fault in a series, and collects those of one series."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.quality import QualitySettings
from tailwatch.diagnostics import Diagnostic, Severity

Action = Literal["warn", "stop", "accepted"]
_SEVERITIES: dict[Action, Severity] = {"stop": "error", "warn": "warning", "accepted": "note"}

# These kinds concern the move up to `last_date`, which is not in a window that starts on that day.
_STEPS = frozenset(
    {"unit_change", "possible_split", "jump", "spike", "gap", "long_gap", "split", "wrong_split", "cash_flow"}
)
# Each of these kinds explains some others, which only describe its symptoms.
_EXPLAINS = {"not_daily": {"infrequent"}, "mostly_zero": {"infrequent"}, "rounded_rate": {"frozen", "spike"}}


@dataclass(frozen=True)
class Finding:
    """A Finding is one thing that is, or may be, wrong with an asset's prices from `date` to `last_date`.

    `known_on` is the first day on which it can be seen. The asset, kind and date identify it: later prices
    can extend `last_date`, and change nothing else.
    """

    asset: str
    kind: str
    action: Action
    date: dt.date
    last_date: dt.date
    known_on: dt.date
    message: str
    remedy: str

    def touches(self, first: dt.date, as_of: dt.date) -> bool:
        """Return whether the finding is known by `as_of`, and bears on the window from `first` to `as_of`."""
        if self.known_on > as_of:
            return False
        return self.last_date > first if self.kind in _STEPS else self.last_date >= first

    def diagnostic(self, as_of: dt.date = dt.date.max) -> Diagnostic:
        """Return the finding as a diagnostic that ends by `as_of`. An accepted finding is only a note."""
        message = f"{self.message}." if self.action == "accepted" else self.message
        dates = self.date, min(self.last_date, as_of)
        return Diagnostic(self.kind, _SEVERITIES[self.action], message, self.remedy, self.asset, *dates)


def without_symptoms(findings: list[Finding]) -> list[Finding]:
    """Return one series' findings, without the warnings that are only symptoms of another of them."""
    explained = {kind for finding in findings for kind in _EXPLAINS.get(finding.kind, ())}
    return [f for f in findings if f.kind not in explained or f.action != "warn"]


class FindingRecorder:
    """This class collects one asset's findings, and gives each the action that the settings ask for."""

    def __init__(self, asset: str, settings: QualitySettings) -> None:
        self.asset = asset
        self.settings = settings
        self.findings: list[Finding] = []

    def add(
        self,
        kind: str,
        date: dt.date,
        message: str,
        remedy: str,
        *,
        last_date: dt.date | None = None,
        known_on: dt.date | None = None,
    ) -> None:
        """Record a finding, unless the settings ignore its kind. Both optional dates default to `date`."""
        action = getattr(self.settings.actions, kind)
        if action == "ignore":
            return
        if any(
            entry.asset == self.asset and entry.kind == kind and entry.date in (None, date)
            for entry in self.settings.accept
        ):
            action, remedy = "accepted", "Accepted in the settings."
        self.findings.append(
            Finding(self.asset, kind, action, date, last_date or date, known_on or date, message, remedy)
        )

    def add_declared(
        self,
        kind: str,
        date: dt.date,
        last_date: dt.date,
        message: str,
        remedy: str = "Declared in the settings.",
    ) -> None:
        """Record, as an accepted finding, a change to the prices that the settings or the file asked for."""
        self.findings.append(Finding(self.asset, kind, "accepted", date, last_date, date, message, remedy))


def runs(flags: NDArray[np.bool_], at_least: int = 1) -> list[tuple[int, int]]:
    """Return the first and last index of each run of `at_least` or more consecutive true values."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, end - 1) for start, end in edges[edges[:, 1] - edges[:, 0] >= at_least].tolist()]
