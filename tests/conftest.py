import gc
import os
import shutil
import socket
import tempfile
from pathlib import Path

import pytest
import requests.certs
from hypothesis import HealthCheck, settings

from tests.installing import install_wheel
from tests.projects import Project

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# `--quick` leaves out the tests that use these fixtures, and these paths unless it is given paths of its own.
SLOW_FIXTURES = {"prefect_api", "browser", "installed", "reference_data"}
SLOW_PATHS = (
    *("tests/application/", "tests/deployments/", "tests/examples/", "tests/flows/", "tests/pinned/"),
    *("tests/report/", "tests/test_packaging.py", "tests/test_windows.py"),
    *("tests/instruments/test_against_quantlib.py", "tests/warehouse/test_released_formats.py"),
    *("tests/warehouse/test_clients.py", "tests/warehouse/test_crashes.py"),
)
LONGEST = ("tests/deployments/", "tests/test_packaging.py", "tests/docs/", "tests/report/")
OUTSIDE_CLIENTS = ("tests/docs/", "tests/flows/test_faults.py", "tests/warehouse/")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")
    parser.addoption("--rewrite-docs", action="store_true", help="write new outputs into the docs' pages")


def pytest_ignore_collect(collection_path, config):
    chooses = config.getoption("--quick") and config.args_source != config.ArgsSource.ARGS
    is_slow = any(collection_path.is_relative_to(config.rootpath / path) for path in SLOW_PATHS)
    return (chooses and is_slow) or None


@pytest.hookimpl(tryfirst=True)  # before pytest-xdist reads the groups
def pytest_collection_modifyitems(config, items):
    def is_slow(item):
        return not SLOW_FIXTURES.isdisjoint(item.fixturenames)

    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]
    # A file stays in one process, which builds its fixtures once. The quick files fill the gaps at the end.
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
    slow_files = {item.path for item in items if is_slow(item) or item.nodeid.startswith(SLOW_PATHS)}
    items.sort(key=lambda item: (not item.nodeid.startswith(LONGEST), item.path not in slow_files))


def pytest_collection_finish():
    """All that is imported by now lasts, so the garbage collector need not search it."""
    gc.freeze()


def pytest_configure(config):
    """Before Prefect is imported: whoever runs the tests may have a server of their own configured."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    config.addinivalue_line("markers", "outside_client: opens risk.duckdb itself")
    home = tempfile.mkdtemp(prefix="prefect-home-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ.update(PREFECT_HOME=home, PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL", COLUMNS="80")
    # Each of Prefect's clients would load every authority's certificate, though none is ever needed.
    first, end, _ = Path(requests.certs.where()).read_text("ascii").partition("-----END CERTIFICATE-----")
    (certificate := Path(home, "one.pem")).write_text(first + end, encoding="ascii")
    os.environ["PREFECT_API_SSL_CERT_FILE"] = str(certificate)


@pytest.fixture(autouse=True)
def light_commits(request, monkeypatch):
    """Only outside clients read the views of risk.duckdb, and only a power cut shows a missing sync."""
    if request.node.get_closest_marker("outside_client") or request.node.nodeid.startswith(OUTSIDE_CLIENTS):
        return
    from tailwatch.warehouse import disk, publishing

    def without_views(database, statements, connection, execute=publishing._execute_in):
        execute(database, [one for one in statements if one == publishing.SCHEMAS], connection)

    monkeypatch.setattr(publishing, "_execute_in", without_views)
    monkeypatch.setattr(disk, "_sync", lambda path, flags: None)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real prices, which cannot be passed on with the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TAILWATCH_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set TAILWATCH_REFERENCE_DATA to its folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def prefect_api():
    """The address of one server for the whole session. Flows called in this process use it."""
    from tailwatch.flows.server import prefect_server

    with prefect_server(), pytest.MonkeyPatch.context() as patch:
        from prefect.settings import get_current_settings

        # A report after each refresh would double its cost; `automatic_report` brings it back.
        patch.setattr("tailwatch.flows.supervision.update_report", lambda run: None)
        # This server records no events. The tests that start processes send them all the same.
        patch.setattr("prefect.events.utilities.should_emit_events", lambda: False)
        yield get_current_settings().api.url


@pytest.fixture
def automatic_report(prefect_api, monkeypatch):
    from tailwatch.tasks.storing import update_report

    monkeypatch.setattr("tailwatch.flows.supervision.update_report", update_report)


@pytest.fixture
def project(tmp_path, prefect_api):
    """A folder with generated prices for A, B and C and small, quick settings."""
    return Project(tmp_path, prefect_api)


@pytest.fixture(scope="session")
def dead_proxy():
    """An office's environment, whose proxy refuses every connection: its port is bound, and not listening."""
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{dead.getsockname()[1]}"
        yield {"HTTP_PROXY": address, "HTTPS_PROXY": address, "no_proxy": "localhost"}


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A folder that holds the package as installed from its wheel, for PYTHONPATH."""
    return install_wheel(tmp_path_factory.mktemp("wheel"))
