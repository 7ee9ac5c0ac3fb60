"""Refuse returns that are passed as prices."""

from tailwatch.errors import InputError
from tailwatch.market.files import shapes, words
from tailwatch.market.files.refusals import shown
from tailwatch.market.files.table import Column, Table
from tailwatch.risk.arrays import Vector


def returns_error(cause: str) -> InputError:
    return InputError(
        f"{cause}: these are returns, not prices.\n"
        "Export prices, or compound the returns into an index that starts at 100."
    )


def refuse_only_returns(table: Table, columns: list[Column]) -> None:
    if (
        table.options.price_column
        or table.options.layout
        or any(c.role in words.PRICE_ROLES for c in columns)
    ):
        return
    for column in columns:
        if column.role == "return" and (
            not words.could_be_ticker(column.label) or (table.glance(column) <= 0).any()
        ):
            others = [
                c for c in columns if c.role is None and any("." in cell or "," in cell for cell in c.present)
            ]
            if not others:
                raise returns_error(
                    f"{table.source}: there is a column {shown(column.title)} and none of prices"
                )


def refuse_returns(table: Table, column: Column, values: Vector) -> None:
    subject = f"{table.source}: the values under {shown(column.title)}"
    if shapes.looks_like_returns(values):
        raise returns_error(f"{subject} keep changing sign")
    insisted = table.options.layout or table.options.price_column or column.role in words.PRICE_ROLES
    if not insisted and shapes.looks_like_gross_returns(values):
        raise returns_error(f"{subject} scatter about 1 with no memory of the day before")
