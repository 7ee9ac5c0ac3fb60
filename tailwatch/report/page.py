"""This module writes the report, as one HTML file that needs no network or as an Excel workbook."""

import base64
import json
import math
import os
from datetime import UTC, date, datetime
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tailwatch.api import as_date
from tailwatch.errors import InputError
from tailwatch.report.contents import DEFINITIONS, PageContents, no_forecast, sheets
from tailwatch.report.elements import Panel, Section
from tailwatch.report.reading import ReportReader, Scope, check_scope
from tailwatch.report.saving import replacing
from tailwatch.report.wording import day
from tailwatch.report.workbook.book import workbook_of
from tailwatch.warehouse import Warehouse


class Payload:
    """A Payload collects the data behind the page's charts, to be embedded in the page as JSON.

    Arrays are encoded in base64, and each distinct one only once, since most charts of a portfolio share
    their dates.
    """

    def __init__(self) -> None:
        self._items: list[Any] = []
        self._arrays: dict[tuple[str, bytes], int] = {}

    def add(self, item: Any) -> int:
        """Add a figure or other nested data, and return the index by which the page's script finds it."""
        self._items.append(self._encoded(item))
        return len(self._items) - 1

    def to_json(self) -> str:
        """Return all that was added as JSON that is safe inside an HTML script element."""
        arrays = [[kind, base64.b64encode(data).decode()] for kind, data in self._arrays]
        text = json.dumps({"arrays": arrays, "items": self._items}, separators=(",", ":"), allow_nan=False)
        return text.replace("<", "\\u003c")

    def _encoded(self, item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if item.dtype.kind == "M":
                key = ("days", item.astype("datetime64[D]").astype("<i4").tobytes())
            else:
                key = ("floats", item.astype("<f4").tobytes())
            return {"$array": self._arrays.setdefault(key, len(self._arrays))}
        if isinstance(item, dict):
            return {name: self._encoded(value) for name, value in item.items()}
        if isinstance(item, list | tuple):
            return [self._encoded(value) for value in item]
        if isinstance(item, np.generic):
            item = item.item()
        return None if isinstance(item, float) and not math.isfinite(item) else item


def write_report(
    warehouse: Warehouse,
    path: str | os.PathLike[str] | None = None,
    *,
    portfolio: str | None = None,
    as_of: date | str | None = None,
    model: str | None = None,
    horizon_days: int | None = None,
    confidence: float | None = None,
) -> Path:
    """Write the report on one state of the warehouse, and return its path.

    The default path is report.html beside the warehouse's folder; a name that ends in .xlsx gives a workbook.
    An earlier file is replaced in one step. `portfolio` leaves out all other portfolios, and `as_of` all that
    came after that day. `model`, `horizon_days` and `confidence` choose the figures that the workbook shows
    and that the page opens with.
    """
    target = warehouse.path.parent / "report.html" if path is None else Path(path).expanduser()
    if (suffix := target.suffix.lower()) not in (".html", ".htm", ".xlsx"):
        raise InputError(f"{target} needs a name that ends in .html for a web page, or .xlsx for a workbook.")
    scope, now = Scope(portfolio, as_date(as_of, "as_of"), model, horizon_days, confidence), datetime.now(UTC)
    with warehouse.snapshot() as snapshot:
        if scope != Scope():
            check_scope(snapshot, scope)
        reader = ReportReader(snapshot, scope)
        newest = max((forecast.as_of for forecast in reader.forecasts), default=None)
        title = f"Risk report, {day(newest)}" if newest else "Risk report"
        provenance = (
            f"Written on {now:%Y-%m-%d at %H:%M} UTC by Tailwatch {metadata.version('tailwatch')}, "
            f"from commit {snapshot.commit_id} of the warehouse."
        )
        if suffix == ".xlsx":
            content = workbook_of(title, sheets(reader, now.date(), provenance))
        else:
            content = _render(reader, now.date(), title, provenance).encode("utf-8")
    with replacing(target) as draft:
        draft.write_bytes(content)
    return target


def _render(reader: ReportReader, today: date, title: str, provenance: str) -> str:
    """Return the whole web page as HTML, with Plotly's library and the charts' data embedded."""
    payload = Payload()
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"embed": payload.add, "payload": payload, "type": type}
    environment.globals |= {"title": title, "footnotes": (DEFINITIONS, provenance)}
    page = environment.get_template("page.html")
    if not reader.forecasts:
        return page.render(
            sections=[Section("summary", "", [Panel(no_forecast(reader))])], forecasts=[], state={}
        )
    contents = PageContents(reader, today)
    controls = contents.controls()
    return page.render(
        sections=contents.sections(),
        forecasts=controls,
        state={"forecast": 0, "level": controls[0]["level"], "asset": next(iter(controls[0]["assets"]), "")},
        plotly=resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )
