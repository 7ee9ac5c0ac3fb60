import random

import pytest

from tests.market.files.fuzzing import trial


@pytest.mark.parametrize("seed", [*range(25), 3008, 4081])  # the ticker NA; C beside LOW and OPEN
def test_damage_is_refused_or_stays_in_its_row(tmp_path, seed):
    assert trial(random.Random(seed), tmp_path / "fund.csv")
