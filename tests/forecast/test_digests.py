from dataclasses import make_dataclass

from tailwatch.config.model import Model, Simulation
from tailwatch.forecast import digests
from tailwatch.risk.marginals.spec import MarginalSpec


def test_a_new_setting_counts_only_where_it_is_used(monkeypatch):
    shaping, marginal = (
        digests.hashed_settings(Model(), Simulation(), None),
        digests.marginal_digest(MarginalSpec()),
    )

    class Later(Simulation):
        antithetic: bool = False

    LaterSpec = make_dataclass("LaterSpec", [("clip", float, 0.0)], bases=(MarginalSpec,), frozen=True)
    monkeypatch.setattr(digests, "Simulation", Later)
    monkeypatch.setattr(digests, "MarginalSpec", LaterSpec)
    assert digests.hashed_settings(Model(), Later(), None) == shaping
    assert digests.hashed_settings(Model(), Later(antithetic=True), None) != shaping
    assert digests.marginal_digest(LaterSpec()) == marginal != digests.marginal_digest(LaterSpec(clip=4.0))
