"""Tables as people save them, and tables as we write them."""

import gzip
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphfuse import GraphfuseWarning
from graphfuse.io import text
from graphfuse.io.atomic import atomic, staged
from graphfuse.io.tables.cells import parse_numbers, parse_times
from graphfuse.io.tables.reader import read_table
from graphfuse.io.tables.rounding import rounded
from graphfuse.io.tables.writer import write_table

CLEAN = "id,mean flux\nZürich,1234.5\nNA,-0.25\n007,\nBern,3\n"
IDS, VALUES = ["Zürich", "NA", "007", "Bern"], [1234.5, -0.25, np.nan, 3]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "separate accents": CLEAN.replace("ü", "u\u0308").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1234", "1.234").encode(),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "title": ("Flux by town\n" + CLEAN).encode(),
    "padded title": ("Flux by town,\n,\n" + CLEAN).encode(),
    "export details": ("Exported,2024-01-31\nRows,4\n\n" + CLEAN).encode(),
    "comments": ("# a, b\n%c\n" + CLEAN + "#end\n").encode(),
    "blank rows": CLEAN.replace("\n", "\n\n ,\n").encode(),
    "case and spaces": CLEAN.replace("id,mean flux", " ID , Mean_Flux ").encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "JSON": json.dumps({"id": IDS, "mean flux": [1234.5, -0.25, None, 3]}).encode(),
}


@pytest.fixture
def table_of(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_result(form, table_of):
    table = table_of(SAVED[form])
    assert table.labels("id").tolist() == IDS
    np.testing.assert_array_equal(table.numbers("mean flux"), VALUES)


@pytest.mark.parametrize(
    ("content", "names", "last"),
    [
        ("1.5\n2.5\n", ["1"], [1.5, 2.5]),
        ("NA\n1\n2\n", ["1"], [np.nan, 1, 2]),
        ('my value\n1\n""\n2\n', ["my value"], [1, np.nan, 2]),
        ("value\n0,5\n0,25\n3\n", ["value"], [0.5, 0.25, 3]),
        ("0,5\n1,25\n", ["1", "2"], [5, 25]),
        ("a 1\nb 2\n", ["1", "2"], [1, 2]),
        ("a,NA\nb,2\nc,3\n", ["1", "2"], [np.nan, 2, 3]),
        ("# t flux\n0 1\n1 2\n", ["t", "flux"], [1, 2]),
        ("#chrom\tv\nchr1\t1\nchr1\t2\n", ["#chrom", "v"], [1, 2]),
        ('"a" "b"\n"x" 1 2\n"y" 3 4\n', ["1", "a", "b"], [2, 4]),
        (",0\na,5\nb,6\n", ["1", "0"], [5, 6]),
        ("town,2019,2020\na,1,2\nb,3,4\n", ["town", "2019", "2020"], [2, 4]),
        ("#tag,1\n#other,2\nplain,3\n", ["1", "2"], [1, 2, 3]),
    ],
)
def test_the_header_is_told_from_the_data(content, names, last, table_of):
    table = table_of(content)
    assert table.names == names
    np.testing.assert_array_equal(table.numbers(len(names)), last)


@pytest.mark.parametrize(
    ("content", "flag", "option", "expected"),
    [
        ('id,v\na,"1,234"\nb,"5,678"\n', "decimal=", {"decimal": ","}, [1.234, 5.678]),
        ("0,5\n0,25\n", "decimal=", {"decimal": ","}, [0.5, 0.25]),
        ("id,v\na,low\nb,2\nc,3\n", "line 2.*missing=", {"missing": "low"}, [np.nan, 2, 3]),
        ("id,v\na,1\nb,-inf\n", "line 3.*missing=", {"missing": "-inf"}, [1, np.nan]),
        ("id,v\nМосква,1\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, [1]),
    ],
)
def test_an_unclear_file_names_the_option_that_settles_it(
    content, flag, option, expected, table_of
):
    with pytest.raises(ValueError, match=f"table.csv.*{flag}"):
        table = table_of(content)
        table.numbers(len(table.names))
    table = table_of(content, **option)
    np.testing.assert_array_equal(table.numbers(len(table.names)), expected)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "empty"),
        ("id,v\n", "no rows"),
        ("id,v\na,1\nb,2,3\nc,4\n", "line 3 has 3 cells"),
        ('id,v\n"a,1\n' + "b,2\n" * 40, "line 2.*quote"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_broken_table_is_refused(content, complaint, table_of):
    with pytest.raises(ValueError, match=complaint):
        table_of(content)


def test_units_and_totals_are_skipped_with_a_warning(table_of):
    with pytest.warns(GraphfuseWarning) as caught:
        table = table_of("id,flux\n,W/m2\na,1\nb,2\nTotal,3\n")
    assert table.numbers("flux").tolist() == [1, 2]
    assert [str(warning.message)[:6] for warning in caught] == ["line 2", "line 5"]


@pytest.mark.parametrize("header", [None, True])
def test_a_row_of_group_names_is_not_the_header(header, table_of):
    for groups in ("When,Flows,", "When,North,South"):
        assert table_of(f"{groups}\ndate,a,b\n2024-01-05,1,2\n", header=header).names[1] == "a"


def test_one_column_s_decimal_mark_settles_the_others(table_of):
    assert table_of("at\tv\n1.000\t-0,922\n").numbers("at")[0] == 1000
    assert table_of("at\tv\n1,000\t-0.922\n").numbers("at")[0] == 1000


def test_a_missing_code_matches_any_spelling_of_its_number(table_of):
    assert np.isnan(table_of("v\n-1.00e+05\n2\n", missing=-100000).numbers("v")[0])


def test_a_gzip_bomb_is_refused(table_of, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="limit"):
        table_of(gzip.compress(b"1\n" * 100_000))


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes", 1])
    sheet = book.create_sheet("Data")
    for row in (["Flux"], [], ["id", "when", "v"], [7, pd.Timestamp("2011-06-07 06:10"), 0.5]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"sheet=.*Data"):
        read_table(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", sheet="data")
    assert (table.labels("id")[0], table.numbers("v")[0]) == (7, 0.5)
    assert table.times("when")[0] == np.datetime64("2011-06-07T06:10")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_numbers_are_read_exactly_with_either_mark(numbers):
    assert parse_numbers([repr(x) for x in numbers]).tolist() == numbers
    assert parse_numbers([repr(x).replace(".", ",") for x in numbers], ",").tolist() == numbers


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y-%m-%d %H:%M+00:00",
    ],
)
def test_dates_in_other_spellings(form):
    times = pd.to_datetime(["2011-06-07 06:10", "2011-06-13 18:00"])
    np.testing.assert_array_equal(parse_times(list(times.strftime(form))), times.to_numpy())


def test_the_order_of_day_and_month_is_never_guessed(table_of):
    table = table_of("day,v\n01/02/2024,1\n01/03/2024,2\n")
    with pytest.raises(ValueError, match=r"line 2.*date_format="):
        table.times("day")
    assert table.times("day", "%d/%m/%Y")[1] == np.datetime64("2024-03-01")


NAMES = ["=1+1", "@name", "+x", "-x", "'=quoted", "-3", "$x$", "a,b"]


def test_names_never_become_formulas_and_survive_a_round_trip(tmp_path):
    frame = pd.DataFrame({"node": NAMES, "=v": -np.arange(1.0, 9)})
    write_table(frame, tmp_path / "out.csv")
    raw = pd.read_csv(tmp_path / "out.csv")
    assert raw["node"].tolist()[:6] == ["'=1+1", "'@name", "'+x", "'-x", "''=quoted", "-3"]
    assert raw["'=v"].tolist() == frame["=v"].tolist()
    assert read_table(tmp_path / "out.csv").labels("node").tolist() == NAMES

    write_table(frame, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(RuntimeError), atomic(path) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_an_input_is_protected_under_any_name(tmp_path):
    (source := tmp_path / "in.csv").write_text("data")
    (link := tmp_path / "link.csv").symlink_to(source)
    with pytest.raises(ValueError, match="is an input"), staged(link, inputs=[source]):
        pass
    with pytest.raises(ValueError, match="another output"), staged(link, source):
        pass


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_rounding_keeps_small_differences_on_a_large_offset(unit):
    mean = unit * np.array([1 / 3, 1e9 + 1 / 3, 1e9 + 2 / 3, np.nan])
    table = pd.DataFrame({"mean": mean, "lower": mean - unit / 70, "upper": mean + unit / 70})
    short = rounded(table)
    np.testing.assert_allclose(short, table, rtol=0, atol=unit * 1e-4)
    assert f"{short['mean'][0]:.12e}".startswith("3.333330000000e")
