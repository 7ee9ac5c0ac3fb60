"""What the benchmarks share: where the data is, a timer and a table printer."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table


def reference_data() -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TAILWATCH_REFERENCE_DATA", default))
    if not folder.is_dir():
        raise SystemExit("The benchmarks need real prices: set TAILWATCH_REFERENCE_DATA to their folder.")
    return folder.resolve()


def best_seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The shortest of several runs, since other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(*header, title=title, title_justify="left", box=None)
    for row in rows:
        table.add_row(*map(str, row))
    console = Console(width=120, markup=False)
    console.print(table)
    console.print()
