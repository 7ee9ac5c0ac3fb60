"""Reads every view and macro of risk.duckdb with whichever DuckDB is importable, and pickles the rows.

python old_client.py DATABASE OUTPUT QUERY...
"""

import pickle
import sys
from pathlib import Path

import duckdb

database, output, *queries = sys.argv[1:]
results = {}
with duckdb.connect(database, read_only=True, config={"autoinstall_known_extensions": False}) as client:
    for query in queries:
        try:
            results[query] = client.execute(query).fetchall()
        except duckdb.Error as error:
            results[query] = str(error).splitlines()[0]
Path(output).write_bytes(pickle.dumps((duckdb.__version__, results)))
