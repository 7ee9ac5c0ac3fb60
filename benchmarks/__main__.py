"""`make bench`: the main figures of docs/method/performance.md, in about 15 minutes."""

import os
import subprocess
import sys

from benchmarks.support import reference_data

BENCHMARKS = ("fit", "fit_accuracy", "copula", "simulation", "pipeline", "reading", "instruments", "holdings")

reference_data()
for name in sys.argv[1:] or BENCHMARKS:
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=one_core, check=True)
