"""This script reads holdings and settings files that were saved again or damaged at random.

Run it as `python -m benchmarks.fuzz_holdings [N]`. It fails on a traceback, on a slow reading, or if saving a
file again changes what is read.
"""

import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from random import Random

from tests.config import settings_samples
from tests.market.holdings import resaving
from tests.market.holdings.exports import EXPORTS

SLOW_SECONDS = 2
FAULTS = ("traceback", "slow", "silent change")


def main(n_files: int) -> None:
    samples = [("holdings", resaving, text) for text, *_ in EXPORTS.values()]
    samples += [("settings", settings_samples, settings_samples.SETTINGS)] * (len(samples) // 2)
    counts: Counter[tuple[str, str, str]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.txt")
        right = {text: reader.outcome(path, text.encode()) for _, reader, text in samples}
        for seed in range(n_files):
            random = Random(seed)
            what, reader, text = random.choice(samples)
            change = random.choice([reader.resaved, resaving.damaged, resaving.damaged])
            content, start = change(text, random), time.process_time()
            try:
                found = reader.outcome(path, content)
                result = "refused" if isinstance(found, str) else "read"
                if result == "read" and change is reader.resaved and found != right[text]:
                    result = "silent change"
            except Exception:
                result, found = "traceback", traceback.format_exc(-3)
            result = "slow" if time.process_time() - start > SLOW_SECONDS else result
            counts[what, change.__name__, result] += 1
            if result in FAULTS:
                print(f"Seed {seed}, {result}: {content[:120]!r}\n{found}")
    for key, count in sorted(counts.items()):
        print(f"{count:7,}  {', '.join(key)}")
    sys.exit(any(result in FAULTS for *_, result in counts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000)
