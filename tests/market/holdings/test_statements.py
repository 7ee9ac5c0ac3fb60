from datetime import date

import pytest

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.holdings import statements as module
from tailwatch.market.holdings.statements import Statements


def export(day, quantity, account="X"):
    title = f'Positions for account {account} as of {day}\nShares Outstanding,"1,500.00"\n\n'
    return f"{title}Ticker,Name,Shares,Price\nA,A CORP,{quantity},5.5\nB,B CORP,7,2.5\n\n"


def first_amounts(statements):
    return {str(one.date): one.lines[0].amount for one in statements}


def folder(tmp_path, files, pattern="", **options):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return Statements(HoldingsFile(file=tmp_path / pattern, **options), tmp_path / ".index" / "dates.json")


def test_exports_in_a_folder_a_glob_or_one_file(tmp_path, read):
    files = {f"{10 - at}.csv": export(f"2024-03-1{at}", at) for at in (3, 4, 5)}
    right = {"2024-03-13": 3, "2024-03-14": 4, "2024-03-15": 5}
    assert first_amounts(folder(tmp_path, files)) == first_amounts(folder(tmp_path, {}, "*.csv")) == right
    assert first_amounts(read("".join(files.values()))) == right


def test_files_of_a_folder_are_dated_by_their_names_if_need_be(tmp_path):
    files = {
        name: f"asset,quantity\nA,{at}\n" for at, name in enumerate(["p_20240314.csv", "p_Mar-15-2024.csv"])
    }
    assert first_amounts(folder(tmp_path, files)) == {"2024-03-14": 0, "2024-03-15": 1}
    with pytest.raises(InputError, match=r"latest.csv: the file gives no date"):
        folder(tmp_path, {"latest.csv": "asset,quantity\nA,1\n"})


def test_files_of_one_date(tmp_path):
    files = {"a.csv": export("2024-03-14", 1), "a (1).csv": export("2024-03-14", 1)}
    assert first_amounts(folder(tmp_path, files)) == {"2024-03-14": 1}
    assert first_amounts(folder(tmp_path, {"b.csv": export("2024-03-14", 2, "Y")})) == {"2024-03-14": 3}
    with pytest.raises(InputError, match="both list 'A' on 2024-03-14"):
        list(folder(tmp_path, {"c.csv": export("2024-03-14", 9)}))


def test_old_files_are_not_opened_again_until_they_change(tmp_path, monkeypatch):
    folder(tmp_path, {f"{at}.csv": export(f"2024-03-1{at}", at) for at in range(8)})
    opened, read_file = [], module.read_file
    monkeypatch.setattr(
        module, "read_file", lambda path, source: opened.append(path.name) or read_file(path, source)
    )
    assert folder(tmp_path, {}).on(date(2024, 4, 1)).lines[0].amount == 7
    assert sorted(opened) == ["6.csv", "7.csv"]
    assert folder(tmp_path, {"0.csv": export("2024-03-20", 100)}).on(date(2024, 4, 1)).lines[0].amount == 100
    (tmp_path / ".index" / "dates.json").write_text("[1", encoding="utf-8")
    assert len(folder(tmp_path, {}).dates) == 8


def test_a_date_can_be_set(read):
    day = date(2024, 1, 31)
    for text in ("asset,quantity\nA,1\n", export("2024-03-14", 1), "date,asset,quantity\n2024-03-14,A,1\n"):
        assert read(text, date=day)[0].date == day
    lots = "date,asset,quantity\n2024-03-14,A,1\n2024-03-15,A,2\n"
    with pytest.raises(InputError, match='date_column = "none"'):
        read(lots, date=day)
    assert first_amounts(read(lots, date=day, date_column="none")) == {"2024-01-31": 3}


def rows(*dates):
    days = [*dates, *["2024-03-15"] * 4]
    return "date,asset,quantity\n" + "".join(f"{day},{'ABCD'[at % 4]},1\n" for at, day in enumerate(days))


@pytest.mark.parametrize("wrong", ["2023-03-14", "2024-03-15", "2024-03-18"])
def test_a_wrongly_dated_row_amid_a_statement_is_refused(read, wrong):
    with pytest.raises(InputError, match=f"line 3: 'B' is dated {wrong}, amid the rows of 2024-03-14"):
        read(rows("2024-03-14", wrong, "2024-03-14", "2024-03-14"))


def test_a_wrongly_dated_row_at_the_edge_is_noted_where_it_is_missing(read):
    _, lacking, whole = read(rows("2023-03-14", *["2024-03-14"] * 3))
    assert "line 2: 'A' is dated 2023-03-14" in lacking.notes[0]
    assert not whole.notes


def test_a_fault_spoils_only_its_own_statement(tmp_path):
    statements = folder(
        tmp_path, {"a.csv": "date,asset,quantity\n2024-03-14,A,4O\n2024-03-15,A,40\n"}, "a.csv"
    )
    assert statements.on(date(2024, 3, 15)).lines[0].amount == 40
    with pytest.raises(InputError, match="line 2: '4O'"):
        statements.on(date(2024, 3, 14))


def test_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(module, "MAX_STATEMENTS", 1)
    with pytest.raises(InputError, match="over the limit of 1 statements"):
        read(rows(*["2024-03-14"] * 4))
