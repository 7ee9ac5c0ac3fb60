"""Settings that settle what a file leaves ambiguous."""

from typing import ClassVar, Literal

from tailwatch.config.section import SettingsTable


class ReadOptions(SettingsTable):
    """Each is worked out from the file unless given."""

    needs_dates: ClassVar[bool] = True

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """A Python codec, such as `"cp1251"`. A byte-order mark overrides it."""
    price_column: str | None = None
    """A header, or a position from 1 such as `"6"`."""
    asset: str | None = None
    """The name of a lone series."""
    sheet: str | None = None
    """One sheet; by default every visible sheet with a dated table."""
    date_column: str | None = None
    """A header or position; for holdings, also `"none"`."""
    asset_column: str | None = None
    """A header or position."""
    layout: Literal["wide"] | None = None
    """`"wide"` makes every column of numbers an asset, whatever it looks like."""
    amounts: Literal["quantity", "weight", "money"] | None = None
    """Which column of a holdings file to take, or what an unnamed one holds."""
