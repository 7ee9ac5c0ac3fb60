"""Fund rules: what each asks for, and what a portfolio's settings choose under it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tailwatch.config.model import Model, Simulation, paths_needed
from tailwatch.config.validation import suggestion

Rules = Literal["ucits", "18f-4"]
VarTest = Literal["absolute", "relative", "none"]

HORIZON_DAYS, CONFIDENCE, BACKTEST_DAYS = 20, 0.99, 250
OWN_SECURITIES = "without derivatives"


class Regime(NamedTuple):
    """CESR/10-788 for UCITS, and 17 CFR 270.18f-4."""

    years: int  # of history, at least
    returns: int  # the same, for a market that shuts at weekends
    most_overshootings: int | None
    exposure_limit: float  # of a fund that takes no VaR test
    days_to_cure: int | None  # business days, after which a breach must be reported


REGIMES: Mapping[str, Regime] = {"ucits": Regime(1, 250, 4, 1.0, None), "18f-4": Regime(3, 756, None, 0.1, 5)}


@dataclass(frozen=True)
class Mandate:
    """One portfolio's rules, with their defaults filled in."""

    rules: Rules
    model: str
    var_test: VarTest
    reference: str | None  # of a relative test
    preferred_stock: bool = False
    hedges: tuple[str, ...] = ()
    note: str | None = None

    @property
    def regime(self) -> Regime:
        return REGIMES[self.rules]

    @property
    def var_limit(self) -> float:
        usual, with_preferred_stock = (2.0, 2.5) if self.var_test == "relative" else (0.20, 0.25)
        return with_preferred_stock if self.preferred_stock else usual

    def check(self, portfolio: str, models: Mapping[str, Model], simulation: Simulation) -> None:
        if simulation.paths < (needed := paths_needed(CONFIDENCE)):
            raise ValueError(f"portfolios.{portfolio} has rules, which need paths = {needed} or more")
        if self.model not in models:
            hint = suggestion(self.model, models)
            raise ValueError(f"portfolios.{portfolio}.rules_model: there is no {self.model}. {hint}")
        window, regime = models[self.model].window, self.regime
        if window < regime.returns if isinstance(window, int) else int(window[:-1]) < regime.years:
            raise ValueError(
                f'portfolios.{portfolio} has rules = "{self.rules}", which need a window of {regime.returns} '
                f'returns or "{regime.years}y", and models.{self.model} has window = {window}. Lengthen it; '
                "or keep its record, add a model with a longer one, and name that as rules_model"
            )
