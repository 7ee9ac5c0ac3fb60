from tailwatch.wording import first_few, some


def test_a_long_list_is_cut_and_the_rest_counted():
    assert some([], 2) == ""
    assert some("AB", 2) == "A, B"
    assert some("ABC", 2) == "A, B and 1 more"
    assert first_few(["{x}"] * 1_002, 1, "- and {}: see {this}") == ["{x}", "- and 1,001 more: see {this}"]
