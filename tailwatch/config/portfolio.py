"""This module defines a portfolio's settings: what it holds, its value, its benchmark and its fund rules."""

import datetime
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.limits import WITHOUT_DERIVATIVES, Mandate, Rules, VarTest
from tailwatch.config.sources import Currency, ReadOptions
from tailwatch.config.validation import LocalPath, SettingsTable

MAX_GROSS_WEIGHT = 20  # beyond any fund's leverage, so larger weights were written in percent


class HoldingsFile(ReadOptions):
    """A HoldingsFile is a file, folder or glob of statements, each of which lists the whole portfolio."""

    needs_dates: ClassVar[bool] = False

    file: LocalPath
    """The file, folder or glob."""
    date: datetime.date | None = None
    """The date of a single statement, in place of any that the file gives."""
    reconcile: bool = True
    """Whether to stop if a value in the file is too far from Tailwatch's own for both to be right."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The header or position of any field that is guessed wrongly, as in `{ quantity = "Nominal" }`."""


class NavFile(ReadOptions):
    """A NavFile is a file of the whole fund's net asset value by date, in the fund's currency."""

    file: LocalPath
    """The file, with a date and a value on each row."""
    per_share_column: str | None = None
    """The column of the net asset value per share; by default it is found by its header."""


class PortfolioSettings(SettingsTable):
    """A PortfolioSettings is one `[portfolios.NAME]` table. Negative weights and quantities are short."""

    weights: dict[str, float] | Literal["equal"] | None = None
    """Fractions of the value by asset, or `"equal"`. They are never rescaled: the rest up to 1 is cash."""
    quantities: dict[str, float] | None = None
    """The units held of each asset, which are valued at each day's close."""
    holdings: HoldingsFile | None = None
    """A file of holdings, or a folder or glob of them. `holdings = "PATH"` is short for this table."""
    value: float | None = Field(default=None, gt=0)
    """The money that weights, VaR and ES are fractions of. Without it, weights give no figures in money."""
    nav: NavFile | None = None
    """The fund's net asset values by date, instead of `value`. `nav = "PATH"` is short for this table."""
    currency: Currency | None = None
    """The portfolio's base currency. Other currencies are converted to it, so their risk is included."""
    benchmark: str | None = None
    """The benchmark for active risk: an asset with prices, or another portfolio."""
    tags: LocalPath | dict[str, dict[str, str]] | None = None
    """A file with a column `asset` and one for each tag, or a table of each asset's tags."""
    group_by: tuple[str, ...] | None = None
    """The tags to store risk by, besides currency and type."""

    rules: Rules | None = None
    """The fund rules to test."""
    var_test: VarTest | None = None
    """The rules' VaR test; by default absolute, but relative under 18f-4 with a reference or benchmark."""
    reference: str | None = None
    """What the relative test compares with: an asset, a portfolio or `"without derivatives"`. By default the
    benchmark."""
    rules_model: str | None = None
    """The model whose forecasts are tested under the rules; by default the first."""
    preferred_stock: bool | None = None
    """True for a closed-end fund with preferred stock, under 18f-4."""
    hedges: tuple[str, ...] | None = None
    """The derivatives that are held to hedge, by name."""

    @field_validator("holdings", "nav", mode="before")
    @classmethod
    def _expand_plain_path(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    @field_validator("weights", "quantities", mode="before")
    @classmethod
    def _check_amounts(cls, given: Any) -> Any:
        if given is None or given == "equal":
            return given
        if not isinstance(given, dict):
            raise ValueError('write a table such as { BMW = 0.6, TSLA = 0.4 }, or weights = "equal"')
        for asset, amount in given.items():
            if isinstance(amount, dict) and amount:
                name = f"{asset}.{next(iter(amount))}"
                raise ValueError(f'a name with a dot needs quotes: "{name}" = ...')
            if isinstance(amount, bool | str):
                raise ValueError(f"{asset} = {amount!r} is not a number")
        if not any(given.values()):
            raise ValueError("nothing is held: give at least one asset an amount other than zero")
        return given

    @model_validator(mode="after")
    def _check_holdings_and_value(self) -> Self:
        if sum(way is not None for way in (self.weights, self.quantities, self.holdings)) != 1:
            raise ValueError("give exactly one of weights, quantities and holdings")
        if self.nav and self.value:
            raise ValueError("give nav or value, not both")
        gross = sum(map(abs, self.weights.values())) if isinstance(self.weights, dict) else 0
        if gross > MAX_GROSS_WEIGHT:
            raise ValueError(f"the weights come to {gross:g} times the portfolio: write 60% as 0.6")
        return self

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        keys = ("var_test", "reference", "rules_model", "preferred_stock", "hedges")
        if not self.rules and (given := [key for key in keys if getattr(self, key)]):
            raise ValueError(f'{given[0]} has no effect without rules = "ucits" or "18f-4"')
        if self.rules == "ucits" and (self.preferred_stock or self.reference == WITHOUT_DERIVATIVES):
            raise ValueError(
                f'preferred_stock and reference = "{WITHOUT_DERIVATIVES}" are for rules = "18f-4"'
            )
        if self.var_test == "relative" and not (self.reference or self.benchmark):
            raise ValueError(
                "the relative test needs a reference or a benchmark: a priced asset or a portfolio"
            )
        return self

    def mandate(self, first_model: str) -> Mandate | None:
        """Return how the portfolio is tested under its fund rules, or None if it has no rules.

        `first_model` is the model to test if `rules_model` names none.
        """
        if self.rules is None:
            return None
        reference, test, note = self.reference or self.benchmark, self.var_test, None
        if test is None:
            test = "relative" if self.rules == "18f-4" and reference else "absolute"
            if self.rules == "18f-4" and not reference:
                note = "With no reference the test is absolute, which the rule allows only if none fits."
            elif self.rules == "ucits" and self.reference:
                note = 'The reference is not used: that takes var_test = "relative".'
        reference, model = reference if test == "relative" else None, self.rules_model or first_model
        return Mandate(
            self.rules, model, test, reference, bool(self.preferred_stock), self.hedges or (), note
        )
