"""Whether a column of weights holds fractions or percentages."""

from tailwatch.config.portfolio import MAX_GROSS_WEIGHT
from tailwatch.errors import InputError
from tailwatch.market.files.table import Column
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.cells import Cells
from tailwatch.market.holdings.fields import header_words
from tailwatch.market.holdings.statement import Line, total_of


def scale_weights(cells: Cells, lines: list[Line], places: list[int]) -> list[str]:
    """Makes fractions of the weights of one statement, which are at `places` in `cells`; returns notes."""
    column, used = cells.positions.layout.fields["weight"], cells.positions.layout.unit == "weight"
    signs, headed = cells.read["weight"].percent, is_headed_percent(column)
    signed = bool(signs.any())
    bare = [at for at, line in zip(places, lines, strict=True) if abs(line.weight) > 0 and not signs[at]]
    if used and signed and bare and not headed:
        raise InputError(f"{cells.quote(column, bare[0])} has no % sign, but others do. Add it.")
    net = total_of(lines, "weight")
    contrary = not signed and (len(lines) > 1 and abs(net - 1) < 0.02 if headed else abs(net - 100) < 10)
    percent = (headed or signed) != contrary
    for line in lines if percent else ():
        line.weight /= 100
        line.amount = line.weight if line.unit == "weight" else line.amount
    if (gross := sum(abs(line.amount) for line in lines if line.unit == "weight")) > MAX_GROSS_WEIGHT:
        raise too_much_weight(cells.positions.table.source, gross)
    scale = "percentages" if percent else "fractions"
    return [f"The weights add up to {net:.4g}, so they were taken for {scale}."] if used and contrary else []


def is_headed_percent(column: Column) -> bool:
    return not v.PERCENT.isdisjoint(header_words(column.label))


def too_much_weight(source: str, gross: float) -> InputError:
    return InputError(
        f"{source}: the weights come to {gross:g} times the portfolio. If they are percentages, write % in "
        "the header or after each number."
    )
