"""Gives flows a Prefect server: the configured one, or that of `tailwatch serve`, or else an embedded one.

Import this before Prefect, which reads its settings from the environment once.

Keeps an office's proxy from catching the calls to a Prefect server on this machine.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

from tailwatch.errors import InputError, TailwatchError
from tailwatch.flows.local_server import (
    STARTUP_TIMEOUT_SECONDS,
    PortTaken,
    ServerRecord,
    api_url,
    local_server,
)


@contextmanager
def reaching_directly(url: str) -> Iterator[None]:
    """Exempts that one port, if it is local. It is done in the environment, which flow runs inherit."""
    server, proxies = urlsplit(url), getproxies()
    exempt = proxies.pop("no", "")
    changes = {}
    if proxies and exempt != "*" and server.hostname in ("127.0.0.1", "localhost"):
        # Windows' and macOS's own settings count only while the environment names no proxy or exemption.
        changes = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        changes["no_proxy"] = f"{exempt},{server.netloc.rpartition('@')[2]}".lstrip(",")
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


logger = logging.getLogger(__name__)

DEFAULT_PORT = 4200
# About 14 s in all. A server on this machine that is silent for longer is gone.
LOCAL_RETRIES = 3

_NO_TELEMETRY = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def default_to_no_telemetry() -> None:
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def quiet_console() -> None:
    """Before Prefect is imported. Its own log, tracebacks included, still reaches its server."""
    if not os.environ.get("TAILWATCH_DEBUG"):
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")


@contextmanager
def prefect_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Flows called inside run against the server. `meanwhile` is work to do while an embedded one starts."""
    default_to_no_telemetry()
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        meanwhile()
        with _connected():
            yield
    elif port := ServerRecord(settings.home).find():
        meanwhile()
        with _using(port):
            yield
    else:
        logger.info("Starting an embedded Prefect server; `tailwatch serve` keeps one running.")
        with local_server(settings.home, 0, False, meanwhile) as port, _using(port):
            yield


@contextmanager
def lasting_server(wanted_port: int | None, meanwhile: Callable[[], object]) -> Iterator[int | None]:
    """A server with a scheduler. Yields its port if it is a local one, which projects on a machine share."""
    default_to_no_telemetry()
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        if wanted_port is not None:
            raise InputError("--port is for a local server, but one is configured. Unset PREFECT_API_URL.")
        with _connected():
            yield None
        return
    record = ServerRecord(settings.home)
    give_up_at = time.monotonic() + STARTUP_TIMEOUT_SECONDS
    while not record.claim():
        if port := record.find():
            logger.info("Sharing the Prefect server of another `tailwatch serve`, on port %d.", port)
            with _using(port):
                yield port
            return
        if time.monotonic() > give_up_at:
            raise TailwatchError("The server of another `tailwatch serve` does not answer. Stop that one.")
        time.sleep(1)
    try:
        logger.info("Starting a Prefect server.")
        with _full_server(settings.home, wanted_port, meanwhile) as port, _using(port):
            record.announce(port)
            yield port
    finally:
        record.release()


@contextmanager
def _full_server(home: Path, wanted_port: int | None, meanwhile: Callable[[], object]) -> Iterator[int]:
    with ExitStack() as stack:
        try:
            first = DEFAULT_PORT if wanted_port is None else wanted_port
            port = stack.enter_context(local_server(home, first, True, meanwhile))
        except PortTaken as error:
            if wanted_port is not None:
                raise InputError(
                    f"Port {wanted_port} cannot be used: {error}.\n"
                    "Choose another with --port. If a Prefect server has it, set PREFECT_API_URL to use that."
                ) from None
            logger.warning("Port %d is taken, so the server gets another.", DEFAULT_PORT)
            port = stack.enter_context(local_server(home, 0, True, meanwhile))
        yield port


@contextmanager
def _using(port: int) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    defaults = {PREFECT_CLIENT_MAX_RETRIES: LOCAL_RETRIES}
    with temporary_settings({PREFECT_API_URL: api_url(port)}, set_defaults=defaults), _connected():
        try:
            yield
        finally:
            _flush_logs_and_events()


@contextmanager
def _connected() -> Iterator[None]:
    """Checks the server that Prefect's settings name, and reports its loss."""
    import httpx
    from prefect.settings import get_current_settings

    try:
        with reaching_directly(str(get_current_settings().api.url)):
            _check_reachable()
            with _brief_event_retries():
                yield
    except httpx.TransportError as error:
        raise TailwatchError(
            f"The Prefect server was lost ({type(error).__name__}). What was committed is kept.\n"
            "Run the command again: it does only what is missing."
        ) from None


@contextmanager
def _brief_event_retries() -> Iterator[None]:
    """Prefect would wait 8 s an event for a lost server, even at exit. It resends them if that returns."""
    from prefect.events.clients import PrefectEventsClient
    from prefect.events.worker import EventsWorker, emit_events_to_cloud
    from prefect.settings import get_current_settings

    if not emit_events_to_cloud():
        url = get_current_settings().api.url
        EventsWorker.set_client_override(
            PrefectEventsClient, api_url=url, reconnection_attempts=LOCAL_RETRIES
        )
    try:
        yield
    finally:
        EventsWorker.set_client_override(None)


def _check_reachable() -> None:
    """Not by the health check, which needs no password."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        try:
            client.hello()
            return
        except Exception as error:
            kind = type(error).__name__
            status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 403):
        raise InputError(
            f"The Prefect server refused access (HTTP {status}).\nSet PREFECT_API_AUTH_STRING to its "
            "user:password or, for Prefect Cloud, PREFECT_API_KEY to a key that has not expired."
        )
    raise TailwatchError(
        f"The configured Prefect server does not answer ({f'HTTP {status}' if status else kind}).\n"
        "Start it, or unset PREFECT_API_URL to use the embedded one. Behind a proxy, try NO_PROXY."
    )


def _flush_logs_and_events() -> None:
    """Otherwise Prefect tries to send them at exit, to a server that is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
