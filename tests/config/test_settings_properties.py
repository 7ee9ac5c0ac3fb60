from random import Random

from tests.config.settings_samples import SETTINGS, outcome, resaved
from tests.market.holdings.resaving import damaged


def test_saving_again_changes_nothing_or_the_encoding_is_named(tmp_path):
    path, random = tmp_path / "tailwatch.toml", Random(1)
    right = outcome(path, SETTINGS.encode())
    assert right.aliases == {"US0000000018": "AAA"}
    for _ in range(40):
        found = outcome(path, resaved(SETTINGS, random))
        assert found == right or (isinstance(found, str) and "UTF-8" in found)


def test_damage_is_refused_in_words(tmp_path):
    random = Random(2)
    found = [outcome(tmp_path / "tailwatch.toml", damaged(SETTINGS, random)) for _ in range(300)]
    refusals = [one for one in found if isinstance(one, str)]
    assert len(refusals) > 200
    assert all("tailwatch.toml" in message for message in refusals)
