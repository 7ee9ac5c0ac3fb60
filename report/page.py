"""The report: one HTML file that needs no network."""

import os
from datetime import UTC, datetime
from importlib import metadata, resources
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tailwatch.errors import InputError
from tailwatch.report.contents import Contents
from tailwatch.report.elements import Element, Heading, Line, Panel, Section
from tailwatch.report.payload import Payload
from tailwatch.report.reading import ReportReader
from tailwatch.report.saving import replacing
from tailwatch.report.wording import day
from tailwatch.warehouse import Warehouse


def write_report(warehouse: Warehouse, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the report on one state of the warehouse, and return its path.

    By default that is report.html beside the warehouse's folder. An earlier file is replaced in one step.
    """
    target = warehouse.path.parent / "report.html" if path is None else Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {target} needs a name that ends in .html.")
    with warehouse.snapshot() as snapshot:
        text = _render(ReportReader(snapshot), datetime.now(UTC))
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")
    return target


def _render(reader: ReportReader, now: datetime) -> str:
    payload = Payload()
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"embed": payload.add, "payload": payload}
    environment.globals["provenance"] = (
        f"Written on {now:%Y-%m-%d at %H:%M} UTC by Tailwatch {metadata.version('tailwatch')}, "
        f"from commit {reader.snapshot.commit_id} of the warehouse."
    )
    page = environment.get_template("page.html")
    if not reader.forecasts:
        elements: list[Element] = [
            Heading("No forecast yet", ""),
            *(Line(message, "bad") for message in reader.rows("failures")["message"].unique()[:5]),
            Line("To make the first one:", command="tailwatch run"),
        ]
        return page.render(
            title="Risk report", sections=[Section("summary", "", [Panel(elements)])], forecasts=[], state={}
        )
    contents = Contents(reader, now.date())
    controls = contents.controls()
    return page.render(
        title=f"Risk report, {day(reader.forecasts[0].as_of)}",
        sections=contents.sections(),
        forecasts=controls,
        state={"forecast": 0, "level": controls[0]["level"], "asset": next(iter(controls[0]["assets"]), "")},
        plotly=resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )
