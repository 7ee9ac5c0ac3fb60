import math
from random import Random

import pytest

from tests.market.holdings.exports import EXPORTS
from tests.market.holdings.resaving import damaged, outcome, resaved


@pytest.mark.parametrize("name", EXPORTS)
def test_saving_again_changes_nothing(tmp_path, name):
    text, random, path = EXPORTS[name][0], Random(name), tmp_path / "fund.csv"
    right = outcome(path, text.encode())
    for _ in range(3):
        found = outcome(path, resaved(text, random))
        assert found == right or "could be" in found  # which names the date or the number, and the setting


def test_damage_gives_finite_amounts_or_a_refusal_that_names_the_file(tmp_path):
    random, refused = Random(1), 0
    for text, *_ in [*EXPORTS.values()] * 3:
        found = outcome(tmp_path / "fund.csv", damaged(text, random))
        if isinstance(found, str):
            assert "fund.csv" in found
            refused += 1
        else:
            assert all(name and math.isfinite(amount) for _, lines in found for name, amount, *_ in lines)
    assert 0 < refused < 3 * len(EXPORTS)
