"""The commented settings file that `tailwatch init` writes."""

from collections.abc import Mapping, Sequence

from tailwatch.config.model import Model, Simulation
from tailwatch.config.spelling import inline

MAX_ASSETS_LISTED = 6

_CHOICES = {
    "window": 'returns; or "3y" for three years',
    "drift": "zero (no expected gain) | sample",
    "volatility": "gjr | garch | egarch",
    "innovations": "skew-t | t | normal",
    "tails": "gpd | parametric | empirical",
    "paths": "more paths, less Monte Carlo error",
    "horizons": "trading days",
    "confidence": "levels of VaR and ES",
    "seed": "the same seed gives the same figures",
}


def settings_text(
    sources: Sequence[Mapping[str, object]],
    assets: Sequence[str],
    weights: Mapping[str, float] | None = None,
    holdings: str = "",
) -> str:
    """Settings for these `[[prices]]` tables, with the recommended model spelled out.

    `holdings` is the text of a portfolio that is read from a file.
    """
    prices = "\n\n".join("[[prices]]\n" + "\n".join(map(_line, source.items())) for source in sources)
    shown = assets[:MAX_ASSETS_LISTED]
    example = _table({asset: round(1 / len(shown), 4) for asset in shown})
    held = f"weights = {_table(weights)}" if weights else f'weights = "equal"\n# weights = {example}'
    held = holdings or f"{held}\nvalue = 1_000_000"
    how = (
        "A file, a folder or a glob. `tailwatch holdings FILE` shows how it is read."
        if holdings
        else "Weights are fractions of value; negative is short. Instead of weights and value you can give\n"
        f'# quantities = {_table({shown[0]: 100})}, or holdings = "holdings.csv" if positions change.'
    )
    return f"""\
# Tailwatch settings. Relative paths start from this file.
warehouse = "results"

# A file, a folder or a glob; or provider = "yahoo" with symbols = ["SPY", "GLD"].
{prices}

# {how}
[portfolios.main]
{held}

[models.default]
{_defaults(Model().model_dump())}
# method = "copula"               # the papers' model, in place of factor-copula

# A challenger model, which `tailwatch backtest` ranks against the default.
# [models.historical]

[simulation]
{_defaults(Simulation().model_dump())}
"""


def _defaults(values: Mapping[str, object]) -> str:
    return "\n".join(
        f"{_line((key, values[key])):<34}# {note}" for key, note in _CHOICES.items() if key in values
    )


def _line(item: tuple[str, object]) -> str:
    return f"{item[0]} = {inline(item[1])}"


def _table(amounts: Mapping[str, float]) -> str:
    return "{ " + ", ".join(f"{inline(asset)} = {amount}" for asset, amount in amounts.items()) + " }"
