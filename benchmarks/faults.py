"""The fault campaign: python -m benchmarks.faults [FAULTS [SEED [WHOLE]]].

WHOLE of the faults strike a whole `tailwatch backfill`, and the rest a process that makes its commits.
It stops at the first that does harm.
Mounting the small file system takes root; without it, a full disk is imitated. It runs on Linux.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.support import show

OF_COMMANDS = {
    "kill at step": 0.15,
    "kill at random": 0.1,
    "kill a worker": 0.2,
    "kill with workers": 0.1,
    "kill with own server": 0.05,
    "full disk": 0.15,
    "lost server": 0.05,
    "two writers": 0.1,
    "interrupt": 0.1,
}
OF_COMMITS = {
    "kill at a step": 0.35,
    "kill at random": 0.15,
    "full disk": 0.25,
    "two writers, one killed": 0.05,
    "upgrade: kill at a step": 0.1,
    "upgrade: kill at random": 0.05,
    "upgrade: full disk": 0.05,
}


def main(faults: int = 1000, seed: int = 0, whole: int = 20) -> None:
    with tempfile.TemporaryDirectory() as name, _small_disk(disk := Path(name, "disk")) as small:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.update(
            PREFECT_HOME=f"{name}/prefect",
            PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
            PREFECT_INTERNAL_LOGGING_LEVEL="CRITICAL",
        )
        from prefect.settings import get_current_settings

        from benchmarks.commit_faults import CommitCampaign
        from tailwatch.flows.server import prefect_server
        from tests.flows.campaign import Campaign
        from tests.projects import Project

        rng, rows = np.random.default_rng(seed), []
        with prefect_server():
            api_url = get_current_settings().api.url
            commands = Campaign(Path(name, "project"), api_url, disk if small else None)
            for kind, count in _shared_out(whole, OF_COMMANDS):
                by_step = kind == "kill at step" or (kind == "full disk" and not small)
                moments = rng.integers(1, len(commands.steps), count) if by_step else rng.random(count)
                codes = Counter(commands.run(kind, when) for when in moments.tolist())
                rows.append([f"backfill: {kind}", count, f"exit codes {dict(codes)}"])
                print(*rows[-1], file=sys.stderr)
            commits = CommitCampaign(Project(Path(name, "commits"), api_url), disk, small, rng)
        for kind, count in _shared_out(faults - whole, OF_COMMITS):
            struck: Counter[bool] = Counter()
            while struck[True] < count:
                struck[commits.run(kind)] += 1
            rows.append([f"commit: {kind}", count, f"{struck[False]} more let the commit finish"])
            print(*rows[-1], file=sys.stderr)
        commits.start_again()
    full = "a really full file system" if small else "a full disk imitated, as none could be mounted"
    show(f"All {sum(row[1] for row in rows)} recovered, with {full}", ["Fault", "Cases", ""], rows)


def _shared_out(total: int, shares: dict[str, float]) -> list[tuple[str, int]]:
    bounds = np.round(total * np.cumsum([0, *shares.values()])).astype(int)
    return [(kind, count) for kind, count in zip(shares, np.diff(bounds).tolist(), strict=True) if count]


@contextmanager
def _small_disk(folder: Path) -> Iterator[bool]:
    folder.mkdir()
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder]).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
