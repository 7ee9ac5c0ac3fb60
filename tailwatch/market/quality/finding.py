"""One thing that is, or may be, wrong with an asset's prices.

Collects one asset's findings, giving each the action that the settings ask for.
"""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.quality import QualitySettings
from tailwatch.diagnostics import Diagnostic, Severity

Action = Literal["warn", "stop", "accepted"]
_SEVERITIES: dict[Action, Severity] = {"stop": "error", "warn": "warning", "accepted": "note"}

# These concern the step up to `last_date`, which a window that starts on that day does not take.
_STEPS = frozenset(
    {"unit_change", "possible_split", "jump", "spike", "gap", "long_gap", "split", "wrong_split", "cash_flow"}
)
# Each kind, and those that only describe its symptoms.
_EXPLAINS = {
    "not_daily": {"infrequent"},
    "mostly_zero": {"infrequent"},
    "rounded_rate": {"frozen", "spike"},
}


@dataclass(frozen=True)
class Finding:
    """`date`..`last_date` are the prices concerned; `known_on` is the first day on which it can be seen.

    (asset, kind, date) identifies a finding. Later prices can extend `last_date` and change nothing else.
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
        """Whether it is known by `as_of` and bears on a forecast from the prices `first`..`as_of`."""
        if self.known_on > as_of:
            return False
        return self.last_date > first if self.kind in _STEPS else self.last_date >= first

    def diagnostic(self, as_of: dt.date = dt.date.max) -> Diagnostic:
        """Return the finding as a reader on `as_of` is told of it. One that was accepted is only a note."""
        message = f"{self.message}." if self.action == "accepted" else self.message
        dates = self.date, min(self.last_date, as_of)
        return Diagnostic(self.kind, _SEVERITIES[self.action], message, self.remedy, self.asset, *dates)


def plainest(findings: list[Finding]) -> list[Finding]:
    """One series' findings, without the warnings that another of them explains."""
    if len(findings) < 2:
        return findings
    explained = {kind for finding in findings for kind in _EXPLAINS.get(finding.kind, ())}
    return [f for f in findings if f.kind not in explained or f.action != "warn"] if explained else findings


class Recorder:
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
        """Both optional dates default to `date`."""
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
        """Keeps a record of a change to the prices that the user asked for."""
        self.findings.append(Finding(self.asset, kind, "accepted", date, last_date, date, message, remedy))


def runs(flags: NDArray[np.bool_], at_least: int = 1) -> list[tuple[int, int]]:
    """First and last index of each stretch of `at_least` consecutive true values."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(start, end - 1) for start, end in edges[edges[:, 1] - edges[:, 0] >= at_least].tolist()]
