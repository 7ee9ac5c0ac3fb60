import os
from urllib import request

import pytest

from tailwatch.errors import InputError
from tailwatch.flows import server
from tailwatch.flows.server import prefect_server
from tests.market.providers.servers import MockServer, Reply


def test_a_wrong_password_names_the_variable_and_no_secret():
    from prefect.settings import PREFECT_API_URL, temporary_settings

    class Guarded(MockServer):
        def history(self, path, _):
            return Reply(body="true") if path == "api/health" else Reply(401, '{"exception_message": "No"}')

    with (
        Guarded({}) as server,
        temporary_settings({PREFECT_API_URL: server.url.replace("//", "//me:s3cr3t@") + "/api"}),
        pytest.raises(InputError, match="PREFECT_API_AUTH_STRING") as caught,
        prefect_server(),
    ):
        pytest.fail("it went on")
    assert ("s3cr3t" in str(caught.value), caught.value.__context__) == (False, None)


def test_a_proxy_from_the_systems_settings_outlives_the_exemption(monkeypatch):
    """Windows and macOS fall back on their settings only if the environment says nothing of proxies."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    system = {"https": "http://proxy.example:8080"}
    monkeypatch.setattr(server, "getproxies", lambda: request.getproxies_environment() or dict(system))
    with server.reaching_directly("http://127.0.0.1:4200/api"):
        assert server.getproxies() == system | {"no": "127.0.0.1:4200"}
    with server.reaching_directly("https://prefect.example/api"):
        assert request.getproxies_environment() == {}
