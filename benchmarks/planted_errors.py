"""How many errors in a fund's statements are caught: python -m benchmarks.planted_errors [DAY...]

One error at a time is planted in a day's statement of the balanced fund: in each field of one line of each
kind, and as a line lost or doubled. It is caught if that day or the next is refused, or gets a new warning,
with the position's name. The same is done in two poorer layouts of the same books. The fund is in the folder
`funds` beside the reference data.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from io import StringIO
from pathlib import Path

import pandas as pd

from benchmarks.support import reference_data, show
from tailwatch.config.settings import load_settings
from tailwatch.day.evaluation import with_derived_measures
from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.forecast.diagnosis import diagnose_inputs
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.plan import Detail, Plan, plan_forecast
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio, portfolios_of
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.risk.simulation.measures import var_and_es

DAYS = ("2020-01-22", "2020-03-12")  # a calm day, and a wild one with a large trade and a roll
MATERIAL = 0.02  # of VaR
# The warnings that say that the books are wrong. The others are about market data, or a model's limits.
ON_THE_BOOKS = {
    *("value_differs", "total_differs", "duration_differs", "contradiction", "unreadable_cell", "nav_gap"),
    *("terms_changed", "contract_change", "unbalanced", "position_jump", "doubtful_terms", "old_holdings"),
    *("old_nav", "forward_direction", "return_gap"),
}
NAME, KIND, VALUE = "Security Description", "Asset Type", "Market Value EUR"
NUMBERS = ["Quantity", "Price", "Market Value Local", "Accrued Interest Local", "FX Rate", VALUE]
NUMBERS += ["Accrued Interest EUR", "% NAV", "Coupon", "Contract Size", "Strike"]
FACTORS = {"times 10": 10, "over 10": 0.1, "times 100": 100, "doubled": 2, "a tenth more": 1.1, "negated": -1}
OTHER_TEXTS = {
    "Currency": {"USD": "EUR", "EUR": "USD", "GBP": "USD"},
    "Put/Call": {"Put": "Call"},
    "Underlying": {"SPX": "AAPL"},
    KIND: {"Equity": "Corporate Bond", "Future": "Equity", "Option": "Future", "FX Forward": "Cash"}
    | {"Government Bond": "Equity", "Corporate Bond": "Cash", "Investment Fund": "Cash", "Cash": "Equity"},
}


def as_administrator(lines: pd.DataFrame, day: date) -> str:
    """Return the lines in the fund's own layout, with values in two currencies and a total."""
    return f"Portfolio valuation as at {day}\nBase currency: EUR\n\n" + lines.to_csv(index=False)


def as_custodian(lines: pd.DataFrame, day: date) -> str:
    """Return the lines with one value, which includes accrued interest, and weights, but no total."""
    columns = {"ISIN": "ISIN", NAME: "Name", KIND: "Class", "Quantity": "Nominal", "Price": "Last Price"}
    columns |= {"Currency": "Ccy", VALUE: "Value (EUR)", "% NAV": "Weight (%)", "Coupon": "Coupon (%)"}
    columns |= {"Maturity Date": "Maturity", "Contract Size": "Multiplier", "Underlying": "Underlying"}
    columns |= {"Strike": "Strike", "Put/Call": "Put/Call"}
    table = lines.loc[lines[KIND] != "Total Net Assets", list(columns)].rename(columns=columns)
    return table.assign(Date=day).to_csv(index=False, sep=";", decimal=",")


def as_broker(lines: pd.DataFrame, day: date) -> str:
    """Return the custodian's layout without the weights, so that nothing says what the whole is."""
    return as_custodian(lines.assign(**{"% NAV": None}), day)


def with_dirty_values(lines: pd.DataFrame) -> pd.DataFrame:
    return lines.assign(**{VALUE: (lines[VALUE] + lines["Accrued Interest EUR"].fillna(0)).round(2)})


@dataclass
class Fund:
    """A Fund is a copy of the balanced fund in one layout, whose statements can be rewritten."""

    folder: Path
    layout: Callable[[pd.DataFrame, date], str]

    def __post_init__(self) -> None:
        self.source = reference_data().parent / "funds" / "balanced"
        shutil.copytree(
            self.source, self.folder, ignore=shutil.ignore_patterns("admin"), copy_function=shutil.copyfile
        )
        self.folder.chmod(0o755)
        (self.folder / "admin").mkdir()
        # Forwards and the bonds' frequencies are left to the statements, and only one layout has a NAV.
        dropped = ('"FWD', "benchmark", "rules", "group_by", *["nav"] * (self.layout is not as_administrator))
        config = self.folder / "tailwatch.toml"
        kept = [line for line in config.read_text().splitlines() if not line.startswith(dropped)]
        config.write_text("\n".join(kept))
        terms = pd.read_csv(self.folder / "bond_terms.csv").drop(columns="frequency")
        terms.dropna().to_csv(self.folder / "bond_terms.csv", index=False)
        self.settings = load_settings(config)
        self.market = Market.from_settings(load_market_data(self.settings), self.settings)
        self.days = [date.fromisoformat(path.stem[4:]) for path in sorted((self.source / "admin").iterdir())]
        self.fits = FitCache()

    def lines(self, day: date) -> pd.DataFrame:
        text = (self.source / "admin" / f"VAL_{day:%Y%m%d}.csv").read_text(encoding="utf-8")
        lines = pd.read_csv(StringIO(text), skiprows=4)
        return lines if self.layout is as_administrator else with_dirty_values(lines)

    def write(self, day: date, lines: pd.DataFrame) -> None:
        (self.folder / "admin" / f"{day}.csv").write_text(self.layout(lines, day), encoding="utf-8")

    def open(self) -> Portfolio:
        return portfolios_of(self.settings, self.market, cached=False)[0]

    def plan(self, portfolio: Portfolio, day: date) -> tuple[Plan, set[Diagnostic]]:
        """Return the day's plan, and its warnings."""
        plan = plan_forecast(portfolio, model_specs(self.settings)[0], day, Detail.FIGURES)
        found = diagnose_inputs(with_derived_measures(self.settings, portfolio, plan))
        return plan, {one for one in found if one.severity == "warning"}

    def var(self, plan: Plan) -> float:
        """Return the one-day 99% VaR in money."""
        monte_carlo = self.fits.fit(plan.sample).monte_carlo([1])
        returns = revalue(plan.holdings, monte_carlo.moves(1)).returns()
        return var_and_es(returns, 0.99)[0] * (plan.holdings.value or 1)


def errors_in(
    lines: pd.DataFrame, layout: Callable[[pd.DataFrame, date], str]
) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Yield the row, description and lines of each error, in the largest line of each kind and currency."""
    held = lines[lines[NAME].notna()]
    largest = held[VALUE].abs().groupby([held[KIND], held["Currency"], held["Quantity"] > 0]).idxmax()
    clean = layout(lines, date.min)
    for row in largest:
        yield row, "line lost", lines.drop(index=row)
        yield row, "line doubled", lines.loc[sorted([*lines.index, row])]
        for column, cell in lines.loc[row].dropna().items():
            wrong: dict[str, object] = {"blank": None}
            if column in NUMBERS:
                wrong |= {what: round(cell * factor, 6) for what, factor in FACTORS.items()}
            elif column == "Maturity Date":
                wrong |= {f"{years:+} years": f"{cell[:6]}{int(cell[6:]) + years}" for years in (10, -1)}
            elif column == "ISIN":
                wrong |= {"mistyped": f"{cell[:-1]}X", "another's": held["ISIN"].iloc[5]}
            elif other := OTHER_TEXTS.get(str(column), {}).get(cell):
                wrong[f"read as {other}"] = other
            for what, new in wrong.items():
                changed = lines.copy()
                changed.loc[row, column] = new
                if layout(changed, date.min) != clean:
                    yield row, f"{column} {what}", changed


def plant(fund: Fund, day: date) -> Iterator[tuple[str, float | None, bool]]:
    """Yield each error's description, its effect on VaR or None if refused, and whether it is caught."""
    place = fund.days.index(day)
    for path in (fund.folder / "admin").iterdir():
        path.unlink()
    for one in fund.days[place - 1 : place + 2]:
        fund.write(one, fund.lines(one))
    following, lines, portfolio = fund.days[place + 1], fund.lines(day), fund.open()
    plan, usual = fund.plan(portfolio, day)
    right = fund.var(plan)
    known = {(one.code, one.subject) for one in usual | fund.plan(portfolio, following)[1]}
    earlier = fund.lines(fund.days[place - 1])
    rolled = set(earlier.loc[earlier[KIND] == "Future", NAME]) - set(lines[NAME])
    for row, what, changed in errors_in(lines, fund.layout):
        fund.write(day, changed)
        line = lines.loc[row]
        names = {line[NAME], line["ISIN"], fund.settings.aliases.get(line["ISIN"])}
        names |= {line["Currency"]} if line[KIND] in ("Cash", "Accruals") else set()
        names |= set(lines.loc[lines[KIND] == "FX Forward", NAME]) if line[KIND] == "FX Forward" else set()
        if "ISIN" in what:
            names |= {changed["ISIN"][row], fund.settings.aliases.get(changed["ISIN"][row])}
        # A future that is lost on the day of its roll is known only by the contract that it replaces.
        names |= rolled if line[KIND] == "Future" else set()
        names = {name for name in names if isinstance(name, str)}
        portfolio, label = fund.open(), f"{day} {line[NAME]}: {what}"
        try:
            plan, found = fund.plan(portfolio, day)
        except InputError as error:
            yield (
                label,
                None,
                any(name in str(error) for name in (*names, f"line {row + 2}", f"line {row + 5}")),
            )
            continue

        effect = fund.var(plan) / right - 1
        if abs(effect) >= MATERIAL:
            found |= fund.plan(portfolio, following)[1]
        new = [one for one in found if (one.code, one.subject) not in known]
        yield label, effect, any(one.subject in names or line[NAME] in one.message for one in new)


def false_alarms(fund: Fund) -> list[str]:
    """Return a line for each clean day with a warning on the books."""
    for day in fund.days:
        fund.write(day, fund.lines(day))
    portfolio, alarms = fund.open(), []
    for day in portfolio.days_between(fund.days[0], fund.days[-1]).tolist():
        if found := sorted(
            {f"{d.code} {d.subject}" for d in fund.plan(portfolio, day)[1] if d.code in ON_THE_BOOKS}
        ):
            alarms.append(f"{day}: {', '.join(found)}")
    return alarms


@single_threaded_blas()
def main(days: list[date]) -> None:
    rows, details = [], []
    for layout in (as_administrator, as_custodian, as_broker):
        with tempfile.TemporaryDirectory() as scratch:
            fund, name = Fund(Path(scratch) / "fund", layout), layout.__name__[3:]
            alarms = false_alarms(fund)
            planted = [one for day in days for one in plant(fund, day)]
        refused = [caught for _, effect, caught in planted if effect is None]
        material = [one for one in planted if one[1] is not None and abs(one[1]) >= MATERIAL]
        missed = [f"{label} ({effect:+.1%})" for label, effect, caught in material if not caught]
        missed += [
            f"{label} (refused, but not by name)" for label, e, caught in planted if e is None and not caught
        ]
        counts = [len(planted), len(refused), len(material), sum(caught for *_, caught in material)]
        rows.append([name, *counts, len(missed), f"{len(alarms)} of {len(fund.days)}"])
        details += [[name, "missed", one] for one in missed] + [[name, "clean", one] for one in alarms]
    header = [
        "Layout",
        "Planted",
        "Refused",
        "Move VaR by 2%",
        "Of those, warned of",
        "Missed",
        "Clean days warned",
    ]
    show("Errors planted in a fund's statements", header, rows)
    show("Errors that were missed, and warnings on clean days", ["Layout", "", ""], details)


if __name__ == "__main__":
    main([date.fromisoformat(day) for day in sys.argv[1:] or DAYS])
