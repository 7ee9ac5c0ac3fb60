"""Writes the pinned figures: python -m tests.pinned.record

They are those of the first release. Write them again only for a correction that raises METHOD_REVISION.
"""

import json
import tempfile
from pathlib import Path
from zlib import crc32

import numpy as np

from tests.pinned.cases import CASES, instant_tables, stored_tables

PINNED = Path(__file__).with_name("figures.json")

# Simulated for their own sake, and pinned only to within their sampling error.
SAMPLED = "note_risk"
# Wording may change, and a study's id is a digest of rounded figures.
_NOT_PINNED = ["notes", "note", "message", "remedy", "verdict", "caveats", "study_id", "alert_id"]


def summary_of(tables):
    """What is pinned of a case: few numbers, but one that moves with any cell."""
    summary = {view: _summary(rows) for view, rows in tables.items() if view != SAMPLED}
    if "forecasts" in tables:
        summary["digests"] = _digests(tables)
    if SAMPLED in tables:
        summary[SAMPLED] = json.loads(
            tables[SAMPLED].drop(columns="study_id").to_json(date_format="iso", orient="records")
        )
    return summary


def _summary(rows):
    """For figures, the count and a mean under unequal weights, and their size; for the rest, a checksum."""
    rows = rows.drop(columns=_NOT_PINNED, errors="ignore")
    if "dcc_beta" in rows:  # with no alpha, every beta fits equally well
        rows["dcc_beta"] = rows["dcc_beta"].where(rows["dcc_alpha"] > 1e-6)
    figures = rows.select_dtypes("floating")
    labels = rows.drop(columns=figures.columns).astype(str).fillna("")
    summary = {
        "rows": len(rows),
        "labels": {name: f"{crc32(' '.join(labels[name]).encode()):08x}" for name in labels},
    }
    weights = 1 + np.arange(len(rows)) * 37 % 101
    summary["figures"] = {}
    for name in figures:
        values = figures[name].to_numpy(float, na_value=np.nan)
        if (known := np.isfinite(values)).any():
            means = (np.average(part[known], weights=weights[known]) for part in (values, np.abs(values)))
            summary["figures"][name] = [int(known.sum()), *(float(f"{mean:.10g}") for mean in means)]
    return summary


def _digests(tables):
    """Of each portfolio's and model's last day, in full, so that a failure names what moved."""
    keys = ["as_of", "portfolio", "model"]
    fits = tables["positions"].fillna({"fit_id": "-"}).groupby(keys)["fit_id"].agg(" ".join).reset_index()
    last = tables["forecasts"].merge(fits).drop_duplicates(keys[1:], keep="last")
    return {
        f"{r.portfolio} {r.model}": f"{r.settings_hash} {r.fingerprint} {r.fit_id}" for r in last.itertuples()
    }


def write(tables_by_case):
    """A line for each view."""
    cases = (
        f'"{case}": {{\n'
        + ",\n".join(f' "{view}": {json.dumps(pins)}' for view, pins in summary_of(tables).items())
        + "\n}"
        for case, tables in tables_by_case.items()
    )
    PINNED.write_text("{\n" + ",\n".join(cases) + "\n}\n")


if __name__ == "__main__":
    from tailwatch.flows.server import prefect_server

    with tempfile.TemporaryDirectory() as scratch, prefect_server():
        stored = {case: stored_tables(case, Path(scratch, case)) for case in CASES}
        write({"instant": instant_tables(Path(scratch, "instant"))} | stored)
