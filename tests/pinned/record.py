"""This module records the pinned figures: python -m tests.pinned.record CASE...

The cases of `cases.py` hold the first release's figures, and those of `default_model.py` the second's. When a
correction moves figures on purpose, name the cases that fail in `test_figures.py`, and read the diff of
figures.json. The other cases stay as they are. A case of `default_model.py` that is recorded again also pins
the views and columns that were added since.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd

from tests.pinned import default_model
from tests.pinned.arithmetic import WITHOUT_AVX512, arithmetic, has_avx512
from tests.pinned.cases import CASES, instant_tables, stored_tables

PINNED = Path(__file__).with_name("figures.json")

# Simulated for their own sake, and pinned only to within their sampling error.
SAMPLED = "note_risk"
# Wording may change, and a study's id is a digest of rounded figures.
_NOT_PINNED = ["notes", "note", "message", "remedy", "verdict", "caveats", "study_id", "alert_id"]
# In the cases of the default model, these columns must be there, but may hold anything.
_FREE = [
    *("notes", "note", "message", "remedy", "verdict", "caveats", "description", "due", "exposure_notes"),
    *("limit_name", "study_id", "run_id", "commit_id", "raised_at"),
]
# These hash the last bits of bootstrapped rates, proxies' returns and prices, in which processors differ.
_HASHED_BITS = ["fit_id", "fingerprint"]
DIGESTS = "digests under arithmetic "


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


def _summary(rows, not_pinned=_NOT_PINNED):
    """For figures, the count and a mean under unequal weights, and their size; for the rest, a checksum."""
    rows = rows.drop(columns=list(not_pinned), errors="ignore")
    if "dcc_beta" in rows:  # with no alpha, every beta fits equally well
        rows["dcc_beta"] = rows["dcc_beta"].where(rows["dcc_alpha"] > 1e-6)
    figures = rows.select_dtypes("floating")
    labels = rows.drop(columns=figures.columns)
    summary = {
        "rows": len(rows),
        "labels": {name: _checksum(labels[name]) for name in labels},
    }
    weights = 1 + np.arange(len(rows)) * 37 % 101
    summary["figures"] = {}
    for name in figures:
        values = figures[name].to_numpy(float, na_value=np.nan)
        if (known := np.isfinite(values)).any():
            means = (np.average(part[known], weights=weights[known]) for part in (values, np.abs(values)))
            summary["figures"][name] = [int(known.sum()), *(float(f"{mean:.10g}") for mean in means)]
    return summary


def _checksum(column):
    text = " ".join(column.astype(str).fillna(""))
    return f"{crc32(text.encode()):08x}"


def _digests(tables):
    """Of each portfolio's and model's last day, in full, so that a failure names what moved."""
    keys = ["as_of", "portfolio", "model"]
    fits = tables["positions"].fillna({"fit_id": "-"}).groupby(keys)["fit_id"].agg(" ".join).reset_index()
    last = tables["forecasts"].merge(fits).drop_duplicates(keys[1:], keep="last")
    return {
        f"{r.portfolio} {r.model}": f"{r.settings_hash} {r.fingerprint} {r.fit_id}" for r in last.itertuples()
    }


def whole_summary_of(tables):
    """Return the pins of a case of the default model: each table's columns in order, and their summaries."""
    return {
        name: {"columns": " ".join(rows)} | _summary(_comparable(rows), ()) for name, rows in tables.items()
    }


def _comparable(rows):
    """Return the cells to pin, with each mark as a figure, and one type for columns that are all NULL."""
    rows = rows.drop(columns=[*_FREE, *_HASHED_BITS], errors="ignore")
    if "marks" in rows:
        marks = [json.loads(text) for text in rows.pop("marks").fillna("{}")]
        rows = rows.join(pd.DataFrame(marks).add_prefix("marks."))
    return rows.assign(**{name: np.nan for name in rows if rows[name].isna().all()}).infer_objects()


def hashed_bits_of(tables):
    """Return a checksum of each column of digests that holds only under the same `arithmetic`."""
    return {
        f"{name}.{column}": _checksum(rows[column])
        for name, rows in tables.items()
        for column in _HASHED_BITS
        if column in rows
    }


def record(case, folder):
    """Run a case, and return its pins."""
    if case in default_model.CASES:
        tables = default_model.CASES[case](folder)
        return whole_summary_of(tables) | {DIGESTS + arithmetic(): hashed_bits_of(tables)}
    return summary_of(instant_tables(folder) if case == "instant" else stored_tables(case, folder))


def write(pins_by_case):
    """Write a line for each view."""
    cases = (
        f'"{case}": {{\n' + ",\n".join(f' "{view}": {json.dumps(one)}' for view, one in pins.items()) + "\n}"
        for case, pins in pins_by_case.items()
    )
    PINNED.write_text("{\n" + ",\n".join(cases) + "\n}\n")


def main():
    from tailwatch.flows.server import prefect_server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=["instant", *CASES, *default_model.CASES])
    parser.add_argument("--add", action="store_true", help="only add this processor's digests")
    arguments, pinned = parser.parse_args(), json.loads(PINNED.read_text())
    with tempfile.TemporaryDirectory() as scratch, prefect_server():
        for case in arguments.cases:
            pins = record(case, Path(scratch, case))
            if arguments.add:
                pins = pinned[case] | {name: pins[name] for name in pins if name.startswith(DIGESTS)}
            pinned[case] = pins
    write(pinned)
    # A processor with AVX-512 can also give the digests of one without it.
    again = [case for case in arguments.cases if case in default_model.CASES]
    if again and not arguments.add and has_avx512():
        command = [sys.executable, "-m", "tests.pinned.record", "--add", *again]
        subprocess.run(command, env=os.environ | WITHOUT_AVX512, check=True)


if __name__ == "__main__":
    main()
