"""Collects one asset's findings, giving each the action that the settings ask for."""

import datetime as dt

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality.finding import Finding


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
