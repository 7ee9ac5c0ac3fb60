import pytest

from tests.docs.outputs import agrees, renewed

PRINTED = "As of 2018-12-31, 7 breaches\n\nVaR    Amount\n-----  -------\n2.29%  638,548\nMade in 12 s.\n"


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("2.29%", "2.30%", True),
        ("638,548", "639,900", True),
        ("12 s", "3 s", True),
        ("-----  ---", "---- ---", True),
        ("VaR    Amount\n-----  -------\n", "...\n", True),
        ("2.29%", "2.32%", False),
        ("2.29%", "-2.29%", False),
        ("638,548", "645,000", False),
        ("7 breaches", "8 breaches", False),
        ("12-31", "12-30", False),
        ("VaR", "ES", False),
        ("Made in 12 s.\n", "", False),
        (PRINTED, "", False),
    ],
)
def test_only_rounding_spacing_and_times_may_differ(old, new, same):
    assert agrees(PRINTED.replace(old, new), PRINTED) == same


def test_renewing_leaves_out_what_was_left_out():
    assert renewed("...\n1.11%  611,111\n...\n", PRINTED) == "...\n2.29%  638,548\n...\n"
