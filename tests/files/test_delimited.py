"""Whether the mark in 1,250 or 1.250 is decimal follows from the rest of the sheet."""

import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.files.cells import parse_number
from gaitopt.gaits.formats import load_gait


def read(tmp_path, text):
    (tmp_path / "gait.csv").write_text(text, encoding="utf-8")
    table = load_gait(tmp_path / "gait.csv").table
    return table.period_s, table.frames_deg[1, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "t,j1\n0,0\n1,22.125\n2,90\n",
        "t;j1\n0;0\n1;22,125\n2;90\n",
        't,j1\n0,"0,5"\n1,"22,125"\n2,90\n',
        "t;j1\n0,000;0,000\n1,000;22,125\n2,000;90,000\n",
        'time_ms,j1\n0,0.5\n"1,000",22.125\n"2,000",90\n',
        "time_ms;j1\n0;0,5\n1.000;22,125\n2.000;90\n",
        "time_ms;j1\n500;0\n1.500;22,125\n2.500;90\n",
        "time_ms;j1 (0,125 deg)\n0;0\n1 000;177\n2 000;720\n",
    ],
)
def test_the_sheet_shows_its_decimal_mark(tmp_path, text):
    assert read(tmp_path, text) == (3, 22.125)


def test_a_comma_that_nothing_explains_is_named(tmp_path):
    with pytest.warns(GaitoptWarning, match="line 3, column 'j1': 22,125 was read as 22.125"):
        assert read(tmp_path, "t\tj1\n0\t0\n1\t22,125\n2\t90\n") == (3, 22.125)


@pytest.mark.parametrize("cell", ["(20.5)", "20.5-", "–20.5", "'-20.5", "－２０．５"])
def test_a_minus_as_spreadsheets_show_it(tmp_path, cell):
    assert read(tmp_path, f"t,j1 （deg）\n0,0\n1,{cell}\n") == (2, -20.5)


def test_ticks_are_not_taken_for_degrees(tmp_path):
    with pytest.raises(InputError, match="'j1' is in ticks"):
        read(tmp_path, "t,j1 (ticks)\n0,512\n1,600\n")


@pytest.mark.parametrize("cell", ["1,2,3", "1,020,5", "1.020.5", "10 20", "1,02.5"])
def test_misplaced_marks_are_no_number(cell):
    with pytest.raises(InputError, match="not a number"):
        parse_number(cell, "cell")
