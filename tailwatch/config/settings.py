"""This module defines the settings file as a whole, checks that its tables agree, and loads it."""

import re
import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.limits import Limits, Mandate
from tailwatch.config.model import METHODS, Model, Simulation
from tailwatch.config.operations import Alerts, Schedule, Serving
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.scenarios import Scenario, Stress, library
from tailwatch.config.sources import PriceSource, Proxy, RateSource, RegressorSource
from tailwatch.config.structured_notes import NoteTerms
from tailwatch.config.term_structures import CurveSource, SpreadSource, TermSource, VolatilitySource
from tailwatch.config.validation import BACKSLASH_REMEDY, LocalPath, SettingsTable, suggestion, validate
from tailwatch.errors import InputError


class Compute(SettingsTable):
    """A Compute is the `[compute]` table, which sets how work runs in parallel. It changes no result."""

    workers: int | None = Field(default=None, ge=1, le=4096)
    """The number of threads; by default one for each core."""
    dask: str | None = None
    """Where to run the work with Dask: `"local"`, or a scheduler's address."""


class Settings(SettingsTable):
    """A Settings is a whole settings file, checked and with its defaults filled in."""

    warehouse: LocalPath = Field(default=Path("results"), validate_default=True)
    """The folder of results."""
    prices: tuple[PriceSource, ...] = ()
    """A source of prices."""
    rates: tuple[RateSource, ...] = ()
    """Exchange rates: a series for each currency code, in units per one `base`."""
    curves: dict[str, CurveSource] = Field(default_factory=dict)
    """A yield curve, named by its currency."""
    spreads: dict[str, SpreadSource] = Field(default_factory=dict)
    """A credit spread."""
    volatilities: dict[str, VolatilitySource] = Field(default_factory=dict)
    """Implied volatilities, named by their underlying."""
    factors: dict[str, RegressorSource] = Field(default_factory=dict)
    """An outside series, such as VIX, for a model's variance."""
    quality: QualitySettings = Field(default_factory=QualitySettings)
    """The data checks. Days are calendar days."""
    aliases: dict[str, str] = Field(default_factory=dict)
    """What a name in a holdings file means: its name in the prices, `"cash"`, or `""` to leave it out."""
    proxies: dict[str, Proxy] = Field(default_factory=dict)
    """The series that stands in where an asset has no history. `NEWCO = "SP500"` is short for this table."""
    portfolios: dict[str, PortfolioSettings] = Field(min_length=1)
    """A portfolio. Give one of `weights`, `quantities` and `holdings`. A negative amount is short."""
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The terms of each bond or derivative, by its name."""
    instrument_files: tuple[LocalPath, ...] = ()
    """Files of instruments' terms, with a column `name` and a column for each key."""
    models: dict[str, Model] = Field(default_factory=dict, validate_default=True)
    """Every portfolio is forecast under every model. If none is given, there is one called `default`."""
    simulation: Simulation = Field(default_factory=Simulation)
    """The simulated paths, the horizons and the confidence levels."""
    compute: Compute = Field(default_factory=Compute)
    """How the work is run in parallel. It never changes a result."""
    notes: dict[str, NoteTerms] = Field(default_factory=dict)
    """A structured note. Levels are fractions of the initial fixing; payouts are over the whole term."""
    schedule: Schedule | None = None
    """When the refresh runs, and which prices it waits for."""
    limits: dict[str, tuple[Limits, ...]] = Field(default_factory=dict)
    """Limits of the portfolio NAME. Each is a fraction of value, or money with `_amount` after its key."""
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    """A stress scenario: a past period, or some moves."""
    stress: Stress | None = None
    """The choice of stress scenarios. Without this table, each refresh runs all your own scenarios."""
    alerts: Alerts | None = None
    """Where alerts go."""
    serve: Serving = Field(default_factory=Serving)
    """What `tailwatch serve` offers."""

    @field_validator("limits", mode="before")
    @classmethod
    def _wrap_single_limits(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: (tables,) if isinstance(tables, dict) else tables for name, tables in given.items()}

    @field_validator("models", mode="before")
    @classmethod
    def _apply_implied_methods(cls, given: Any) -> Any:
        """Give a model such as `[models.ewma]` the method that its name implies. With none, add "default"."""
        if not isinstance(given, dict):
            return given
        implied = {name: {"method": method} for method, each in METHODS.items() for name in each.implied_by}
        return {
            name: implied.get(name, {}) | model if isinstance(model, dict) else model
            for name, model in (given or {"default": {}}).items()
        }

    @model_validator(mode="after")
    def _check_something_is_priced(self) -> Self:
        if not (self.prices or self.curves):
            raise ValueError("prices is missing. Add it; `tailwatch init` writes an example")
        return self

    @model_validator(mode="after")
    def _check_names_are_declared(self) -> Self:
        """Refuse a key that names a factor, portfolio, scenario or model that the settings lack."""
        for name, model in self.models.items():
            if model.factor is not None and model.factor not in self.factors:
                raise ValueError(f"models.{name} uses a factor that needs a [factors.{model.factor}] table")
        for name in self.limits.keys() - self.portfolios.keys():
            raise ValueError(f"limits.{name} names no portfolio. {suggestion(name, self.portfolios)}")
        named = [table.scenario for tables in self.limits.values() for table in tables if table.scenario]
        for name in (*named, *(set(self.stress.scenarios if self.stress else ()) - {"all"})):
            if name not in self.known_scenarios:
                raise ValueError(f"there is no scenario {name}. {suggestion(name, self.known_scenarios)}")
        for name, scenario in self.scenarios.items():
            if scenario.model and scenario.model not in self.models:
                hint = suggestion(scenario.model, self.models)
                raise ValueError(f"scenarios.{name}.model: there is no {scenario.model}. {hint}")
        return self

    @model_validator(mode="after")
    def _check_rules_can_be_tested(self) -> Self:
        for name in self.portfolios:
            if mandate := self.mandate(name):
                mandate.check(name, self.models, self.simulation)
        return self

    @property
    def term_sources(self) -> list[tuple[str, TermSource]]:
        """Return the name and source of each curve, spread and volatility, leaving out flat curves."""
        named = (*self.curves.items(), *self.spreads.items(), *self.volatilities.items())
        return [(name, source) for name, source in named if source.file or source.provider]

    @property
    def unattended(self) -> bool:
        """Return whether failures are stored and alerts raised: with any schedule, limit, alerts or rules."""
        return bool(self.schedule or self.limits or self.alerts or any(map(self.mandate, self.portfolios)))

    def levels_of(self, portfolio: str) -> list[tuple[int, float]]:
        """Return the sorted (horizon, confidence) pairs of `[simulation]` and of the portfolio's limits."""
        return sorted({*self.simulation.levels, *self.limited_levels(portfolio)})

    def limited_levels(self, portfolio: str) -> set[tuple[int, float]]:
        """Return the (horizon, confidence) pairs at which the portfolio has a limit."""
        return {table.level(self.simulation) for table in self.limits.get(portfolio, ()) if table.thresholds}

    def first_limits(self, portfolio: str) -> Limits:
        """Return the portfolio's first limits table, or the defaults if it has none.

        That table decides which forecast the alerts on jumps and losses are about.
        """
        return next(iter(self.limits.get(portfolio, ())), Limits())

    def mandate(self, portfolio: str) -> Mandate | None:
        """Return how the portfolio is tested under its fund rules, or None if it has no rules."""
        return self.portfolios[portfolio].mandate(next(iter(self.models)))

    @property
    def known_scenarios(self) -> dict[str, Scenario]:
        """Return the library's scenarios and the user's own, by name. The user's win a clash of names."""
        return {**library(), **self.scenarios}

    def chosen_scenarios(self, portfolio: str) -> dict[str, Scenario]:
        """Return the scenarios that each refresh runs for the portfolio, including those that limits name."""
        names = {*(self.stress.scenarios if self.stress else self.scenarios)}
        names |= {table.scenario for table in self.limits.get(portfolio, ()) if table.scenario}
        known = self.known_scenarios if names else {}
        return {name: scenario for name, scenario in known.items() if name in names or "all" in names}

    def limited_scenarios(self, portfolio: str) -> dict[str, Scenario]:
        """Return the scenarios that the portfolio's limits on a stress loss are held against."""
        tables = self.limits.get(portfolio, ())
        named = {table.scenario for table in tables if table.stress_loss or table.stress_loss_amount}
        chosen = self.chosen_scenarios(portfolio)
        return {name: scenario for name, scenario in chosen.items() if name in named or None in named}

    def in_effect(self) -> dict[str, Any]:
        """Return the settings to store with a run, with defaults, as plain values that validate back.

        The warehouse's folder and the tables `compute`, `alerts` and `serve` are left out.
        """
        values = self.model_dump(
            mode="json", exclude={"warehouse", "compute", "alerts", "serve"}, exclude_none=True
        )
        values["limits"] = {name: own[0] if len(own) == 1 else own for name, own in values["limits"].items()}
        return values | {"models": {name: model.in_effect() for name, model in self.models.items()}}


def load_settings(path: str | Path) -> Settings:
    """Return the checked settings in a TOML file, or raise an InputError that says what to mend."""
    path = Path(path)
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(
            f"There is no settings file at {path}.\n"
            "Write one with `tailwatch init PRICE_FILE`, or point to one with -c FILE."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        remedy = 'Text needs quotes, and so does a name with signs in it, such as "^GSPC" = 0.5.'
        if re.search("hex value|escaped", str(error), re.IGNORECASE):
            remedy = BACKSLASH_REMEDY
        raise InputError(f"{path} is not valid TOML: {error}.\n{remedy}") from None
    return validate(Settings, values, origin=str(path), folder=path.resolve().parent)
