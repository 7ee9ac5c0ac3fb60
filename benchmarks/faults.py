"""The fault campaign: python -m benchmarks.faults [CASES [SEED]]. It stops at the first case that fails."""

import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.support import show

SHARES = {
    "kill at step": 0.5,
    "kill at random": 0.15,
    "full disk": 0.2,
    "lost server": 0.05,
    "two writers": 0.05,
    "interrupt": 0.05,
}


def main(cases: int = 200, seed: int = 0) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.update(
            PREFECT_HOME=f"{scratch}/prefect",
            PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
            PREFECT_INTERNAL_LOGGING_LEVEL="CRITICAL",
        )
        from prefect.settings import get_current_settings

        from tailwatch.flows.server import prefect_server
        from tests.flows.campaign import Campaign

        with prefect_server():
            campaign = Campaign(Path(scratch) / "project", get_current_settings().api.url)
            rng, rows = np.random.default_rng(seed), []
            steps = _every_kind_of_step_first(campaign.steps, rng)
            for kind, share in SHARES.items():
                count = max(round(share * cases), 1)
                moments = steps[:count] if kind in ("kill at step", "full disk") else rng.random(count)
                codes = Counter(campaign.run(kind, when) for when in moments)
                rows.append([kind, codes.total(), dict(codes)])
    show(
        f"All recovered; the backfill has {len(steps)} file operations",
        ["Fault", "Cases", "Exit codes"],
        rows,
    )


def _every_kind_of_step_first(steps: list[tuple[str, str]], rng: np.random.Generator) -> list[int]:
    """Step numbers, shuffled, with the kinds of operation taking turns so that none is missed."""
    shuffled = rng.permutation(len(steps)).tolist()
    seen: Counter[str] = Counter()

    def turn(step: int) -> int:
        operation, path = steps[step]
        kind = operation + (path.split("/")[0] + Path(path).suffix if "/" in path else path)
        seen[kind] += 1
        return seen[kind]

    return [step + 1 for step in sorted(shuffled, key=turn)]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
