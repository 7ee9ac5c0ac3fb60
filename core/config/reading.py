"""Settings that settle what a file leaves ambiguous."""

from typing import ClassVar, Literal

from tailwatch.config.section import Section


class ReadOptions(Section):
    """Each is worked out from the file unless given."""

    needs_dates: ClassVar[bool] = True

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    price_column: str | None = None
    asset: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    layout: Literal["wide"] | None = None  # every column of numbers is an asset, whatever it looks like
    amounts: Literal["quantity", "weight", "money"] | None = None  # what a holdings file lists
