"""This module serves a project's flows to a Prefect server until the process is told to stop."""

import asyncio
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.exceptions import ObjectLimitReached
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from tailwatch.config.operations import Schedule, Serving
from tailwatch.deployments.project import deployment_name, served_flows
from tailwatch.errors import InputError, TailwatchError
from tailwatch.flows.backfill import backfill
from tailwatch.flows.compare import compare
from tailwatch.flows.refresh import refresh
from tailwatch.flows.stress import replay, reverse, shock

FLOWS: tuple[Flow[..., Any], ...] = (refresh, backfill, compare, reverse, shock, replay)

CHECK_EVERY_SECONDS = 5
MISSED_CHECKS = 4


def deployments_of(config: Path, schedule: Schedule | None, serving: Serving) -> list[RunnerDeployment]:
    """Return a deployment for each flow that the project serves. Only the refresh has a schedule.

    Their parameters name the settings file and hold nothing from it.
    """
    schedules = [Cron(schedule.cron, timezone=schedule.timezone)] if schedule else []
    return [
        RunnerDeployment.from_flow(
            flow,
            deployment_name(config),
            schedules=schedules if flow is refresh else [],
            paused=False,
            parameters={"config": str(config)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow in FLOWS
        if flow.fn.__name__ in served_flows(serving)
    ]


def serve_flows(config: Path, schedule: Schedule | None, serving: Serving, ready: Callable[[], None]) -> None:
    """Deploy the project's flows, call `ready`, and execute their runs until a signal stops the process.

    SIGINT and SIGTERM cancel the runs in progress and pause the schedule. The next start resumes it.
    """
    # One run at a time, oldest first: each uses every core, and a backlog would repeat the same days.
    runner = Runner(deployment_name(config), limit=int(os.environ.get("PREFECT_RUNNER_PROCESS_LIMIT", 1)))
    asyncio.run(_serve(runner, deployments_of(config, schedule, serving), ready))


async def _serve(runner: Runner, deployments: list[RunnerDeployment], ready: Callable[[], None]) -> None:
    """Register the deployments and run the runner, raising TailwatchError if the server stops answering."""
    for count, deployment in enumerate(deployments):
        try:
            await runner.aadd_deployment(deployment)
        except DeploymentApplyError as error:
            if not isinstance(error.__cause__, ObjectLimitReached):
                raise
            raise InputError(
                f"The Prefect server took {count} of {len(deployments)} deployments and allows no more. "
                "Prefect Cloud's free plan allows five in all.\n"
                'Name fewer in [serve], as in deployments = ["refresh", "backfill"], '
                "and delete the others on the server."
            ) from None
    serving = asyncio.create_task(runner.start())
    while not (runner.started or serving.done()):
        await asyncio.sleep(0.05)
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    if not serving.done():
        ready()
    missed = 0
    while not (await asyncio.wait([serving], timeout=CHECK_EVERY_SECONDS))[0]:
        missed = 0 if await _server_answers() else missed + 1
        if missed >= MISSED_CHECKS:
            # Ending lets the service start afresh, where waiting would skip refreshes in silence.
            runner.pause_on_shutdown = False
            raise TailwatchError("The Prefect server was lost. Start `tailwatch serve` again; it catches up.")
    serving.result()


async def _server_answers() -> bool:
    async with get_client() as client:
        return await client.api_healthcheck() is None
