"""This script reads price files in random dialects, first whole and then damaged.

Run it as `python -m benchmarks.fuzz_prices [FILES]`.
A whole file must come back exactly. A damaged one may be refused, but must not raise anything else, hang, or
silently change prices on lines that were not touched.
"""

import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from benchmarks.support import show
from tests.market.files.fuzzing import trial

SLOW_SECONDS = 2


def main(count: int) -> None:
    warnings.simplefilter("error", RuntimeWarning)
    outcomes: Counter[str] = Counter()
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            start = time.process_time()
            try:
                outcomes[trial(random.Random(seed), Path(folder) / "fund.csv")] += 1
            except Exception:
                outcomes["FAILED"] += 1
                print(f"Seed {seed}:", traceback.format_exc(limit=-2))
            slowest = max(slowest, time.process_time() - start)
    show(f"{count:,} files; the slowest took {slowest:.2f} s", ["Outcome", "Files"], outcomes.most_common())
    if outcomes["FAILED"] or slowest > SLOW_SECONDS:
        raise SystemExit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
