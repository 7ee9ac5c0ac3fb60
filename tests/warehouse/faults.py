"""Make the Nth file operation in a folder fail: by SIGKILL, or as on a full disk.

The operations are patched from outside, so the product needs no hooks. Steps count from 1.

    run_killed(folder, step, work, *arguments)     in a child process; True if the step was reached
    with at_step(folder, step, full_disk): ...     in this process
    with recording(folder) as steps: ...           to learn which steps there are
    python -m tests.warehouse.faults kill|full STEP FOLDER run -c ...     around a tailwatch command
"""

import errno
import io
import multiprocessing
import os
import signal
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

# Forking from a server that has imported these costs a tenth of a fresh interpreter.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["tailwatch.flows.backfill", "tailwatch.cli.main", "duckdb", "pyarrow.acero", "pyarrow.dataset", "pytest"]
)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def before_each_step(folder, callback):
    """Call `callback(operation, relative path)` before each write, sync, rename and unlink in `folder`."""
    folder = Path(folder).resolve()
    opened = {}
    real_open = os.open

    def remembering_open(path, *arguments, **options):
        descriptor = real_open(path, *arguments, **options)
        opened[descriptor] = path
        return descriptor

    def watch(module, name, target):
        real = getattr(module, name)

        def watched(*arguments, **options):
            path = target(*arguments, **options)
            if isinstance(path, str | Path) and Path(path).is_relative_to(folder):
                callback(name, str(Path(path).relative_to(folder)))
            return real(*arguments, **options)

        return patch.object(module, name, watched)

    with ExitStack() as patches:
        for patched in (
            patch.object(os, "open", remembering_open),
            watch(io, "open", lambda file, mode="r", *_, **__: None if "r" in mode else file),
            watch(os, "fsync", opened.get),
            watch(os, "replace", lambda src, dst, **_: dst),
            watch(os, "unlink", lambda path, **_: path if os.path.lexists(path) else None),
        ):
            patches.enter_context(patched)
        yield


@contextmanager
def recording(folder):
    steps = []
    with before_each_step(folder, lambda *step: steps.append(step)):
        yield steps


@contextmanager
def at_step(folder, step, fault):
    """Call `fault` just before that step. Yields the steps reached so far."""
    steps = []

    def count(*reached):
        steps.append(reached)
        if len(steps) == step:
            fault()

    with before_each_step(folder, count):
        yield steps


def start(work, *arguments):
    """Start `work`, which must be importable, in a child process."""
    child = PROCESSES.Process(target=work, args=arguments, daemon=True)
    child.start()
    return child


def exit_code(child, timeout=300):
    child.join(timeout)
    if child.is_alive():
        child.kill()
        raise TimeoutError("the child process hung")
    return child.exitcode


def run_killed(folder, step, work, *arguments):
    code = exit_code(start(_work_until_killed, folder, step, work, arguments))
    assert code in (0, -signal.SIGKILL), f"the child failed by itself, with exit code {code}"
    return code != 0


def _work_until_killed(folder, step, work, arguments):
    with at_step(folder, step, kill):
        work(*arguments)


if __name__ == "__main__":
    from tailwatch.cli.main import main

    fault, step, folder, *command = sys.argv[1:]
    with at_step(folder, int(step), {"kill": kill, "full": full_disk}[fault]):
        main(command)
