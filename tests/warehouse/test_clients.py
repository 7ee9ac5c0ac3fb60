"""Every view and macro gives the same rows in older DuckDB clients as in ours.

The clients are the folders in TAILWATCH_DUCKDB_CLIENTS, each made by `pip install --target`; `make test`
installs them. To try a warehouse of your own: python -m tests.warehouse.test_clients FOLDER
"""

import math
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tailwatch.warehouse import Warehouse
from tests.installing import ROOT

CLIENTS = sorted(
    Path(os.environ.get("TAILWATCH_DUCKDB_CLIENTS", Path(sys.prefix, "duckdb-clients"))).glob("*")
)


def queries_of(warehouse):
    catalog = warehouse.catalog
    queries = [f'FROM "{relation.name}"' for relation in catalog.public_relations()]
    days = warehouse.sql("SELECT DISTINCT as_of FROM forecasts ORDER BY 1")["as_of"].dt.date
    arguments = {"before_date": f"'{days.iloc[0]}'", "after_date": f"'{days.iloc[-1]}'"}
    for macro in catalog.macros:
        # A new macro's parameters need a value in `arguments`, unless they have a default.
        parameters = re.search(r"MACRO \w+\((.*?)\)", catalog.sql_of(macro))[1].split(",")
        given = [arguments[name.strip()] for name in parameters if name and ":=" not in name]
        queries.append(f"FROM {macro.name}({', '.join(given)})")
    return queries


def read_with(client, warehouse, queries):
    with tempfile.TemporaryDirectory() as scratch:
        script, output = Path(__file__).with_name("old_client.py"), Path(scratch, "rows")
        command = [sys.executable, "-P", script, warehouse.path / "risk.duckdb", output, *queries]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(client)}, check=True)
        return pickle.loads(output.read_bytes())


def same(ours, theirs):
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-12) or repr(ours) == repr(theirs)
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    return ours == theirs


def in_order(rows):
    return sorted(
        rows, key=lambda row: [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row]
    )


def differences(warehouse):
    queries = queries_of(warehouse)
    pinned, expected = read_with("", warehouse, queries)
    found = [f"{pinned}: {query}: {rows}" for query, rows in expected.items() if isinstance(rows, str)]
    assert sum(map(len, expected.values())) > 1000
    for client in CLIENTS:
        version, results = read_with(client, warehouse, queries)
        assert version != pinned
        for query, rows in results.items():
            if isinstance(rows, str):
                found.append(f"{version}: {query}: {rows}")
            elif not same(in_order(expected[query]), in_order(rows)):
                found.append(f"{version}: {query}: other rows ({len(rows)} for {len(expected[query])})")
    return found


@pytest.mark.skipif(not CLIENTS, reason="no older DuckDB: `make test` installs them")
def test_older_clients_read_the_same_rows(tmp_path):
    released = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", tmp_path / "results")
    assert differences(Warehouse(released)) == []


if __name__ == "__main__":
    print("\n".join(differences(Warehouse(sys.argv[1]))) or f"{len(CLIENTS)} older clients agree.")
