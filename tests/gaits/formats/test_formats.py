import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.gaits.formats import load_gait, save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from tests.helpers import CRAWL, fixed_gait, robot

CYCLES = np.linspace(-1, 2, 97)
CLEAN = "time_s,j1,j2\n0,0,20.5\n0.5,10,0\n1,30,-20\n1.5,10,5\n"


def read(tmp_path, text, name="gait.csv", **keys):
    (tmp_path / name).write_text(text)
    return load_gait(tmp_path / name, **keys).table


def test_a_table_is_sampled_linearly_and_wraps(tmp_path):
    table = read(tmp_path, CLEAN)
    assert table.period_s == 2
    assert table.sample([0.125, 0.875, 1.25, -0.25]).tolist() == [
        [5, 10.25],
        [5, 12.75],
        [10, 0],
        [10, 5],
    ]


@pytest.mark.filterwarnings("ignore:.*(radians|hold the first pose)")
@given(
    frames=arrays(float, st.tuples(st.integers(1, 9), st.just(2)), elements=st.integers(-2, 2)),
    period_s=st.floats(0.05, 600),
    name=st.sampled_from(["=1+1", "'=x", "</script>", "time", "x,t", "x\tt", "# a", "1", "deg"])
    | st.text(" ,;|\t\"'=+-@#é1a", min_size=1, max_size=6).filter(lambda n: n == n.strip()),
    suffix=st.sampled_from([".csv", ".tsv", ".json"]),
)
def test_what_is_written_reads_back_the_same(tmp_path_factory, frames, period_s, name, suffix):
    table, path = (
        GaitTable((name, "j2"), period_s, frames),
        tmp_path_factory.getbasetemp() / f"g{suffix}",
    )
    save_gait(Gait(table), path)
    back = load_gait(path).table
    assert (back.joints, back.period_s) == (table.joints, pytest.approx(period_s))
    assert back.sample(CYCLES) == pytest.approx(table.sample(CYCLES), abs=1e-9)
    if suffix != ".json":
        header = next(csv.reader(path.read_text().split("\n"), delimiter=",\t"[suffix == ".tsv"]))
        assert not any(cell.startswith(tuple("=+-@")) for cell in header)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=,\nMy gait, second try\n\n" + CLEAN.replace("\n", ",\n,,,\n"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN + "2,0,20.5\n",
        "```csv\n" + CLEAN.replace(",", ",\N{NO-BREAK SPACE}") + "# done\n```\n",
        'J2,Time (s),j1\n"20,5",1,0\n0,1.5,10\n−20,2,30\n5,2.5,10\n',
        "time_s,j1,j2\n0,0,20.5\n0.25,5,10.25\n0.5,10,0\n1,30,-20\n1.5,10,5\n2,0,20.5\n",
        CLEAN + "2,-0.0003,20.5\n",
        "Time, taken by stopwatch\n" + CLEAN,
        "# " + CLEAN,
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace("j2\n", "j2\ns,deg,[°]\n"),
        CLEAN.replace("j1", "j1 (deg)").replace("10,", "10 deg,").replace("\n1,", "\n1 s,"),
        CLEAN.replace("j2\n", "j2\ns,-,-\n"),
        "time_ms,j1,j2\n0,0,20.5\n500,10,0\n1000,30,-20\n1500,10,5\n",
        "t [ms],j1,j2\n0,0,20.5\n500,10,0\n1000,30,-20\n1500,10,5\n",
        "time_s,j1 (rad),j2\n0,0,20.5\n.5,.17453293,0\n1,.52359878,-20\n1.5,.17453293,5\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_table_as_people_save_it_is_the_clean_one(tmp_path, text):
    clean, typed = read(tmp_path, CLEAN), read(tmp_path, text).reordered(["j1", "j2"])
    assert typed.period_s == 2
    assert typed.sample(CYCLES) == pytest.approx(clean.sample(CYCLES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("30", "nan"), "line 4, column 'j1': 'nan' is not a number"),
        (CLEAN.replace("1,30", "#DIV/0!,30"), "line 4, column 'time_s'"),
        (CLEAN.replace("1,30", "0.2,30"), "line 4: time_s does not increase"),
        (CLEAN.replace("30", "30,5"), "line 4 has more values"),
        (CLEAN.replace("j2", "j1"), "'j1' appears twice"),
        ("time_s,j1\n0,5\n1000,20\n", "Give times in seconds"),
        ("time_s,j1\n0,5\n", "at least two rows"),
        ("", "no gait table"),
        (CLEAN.replace("time_s", "frame"), "no column of times"),
        (CLEAN.replace("j1", "j1 (rad)").replace("30", "30°"), "'j1' mixes deg and rad"),
        (CLEAN.replace("j1", "j1 (ms)"), "'j1' is in ms"),
        (CLEAN.replace("30", "1e300"), "an angle is 1e\\+300"),
        ("time_s,j1\n0,5\n1,9\n1e308,20\n", "Give times in seconds"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*uneven")
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"gait.csv.*{message}"):
        read(tmp_path, text)


def test_ambiguous_tables_get_a_warning(tmp_path):
    with pytest.warns(GaitoptWarning, match="'note' holds words"):
        assert read(tmp_path, 'time_s,note,j1\n0,"lift,\nslowly",5\n1,,-7\n').joints == ("j1",)
    with pytest.warns(GaitoptWarning, match="radians"):
        read(tmp_path, "time_s,j1\n0,0.5\n1,-0.7\n")
    with pytest.warns(GaitoptWarning, match="period was taken as 3 s"):
        read(tmp_path, "time_s,j1\n0,5\n0.2,20\n2,10\n")
    with pytest.warns(GaitoptWarning, match="hold the first pose.*taken as 4 s"):
        read(tmp_path, "time_s,j1\n0,5\n1,20\n2,5\n3,5\n")
    with pytest.warns(GaitoptWarning, match="limits of j1 by up to 10.0"):
        table = read(tmp_path, CLEAN.replace("30", "100")).fitted_to(robot("y1-pp").skeleton)
    assert table.frames_deg.max() == 90


def test_a_gait_for_another_robot_or_a_newer_version_is_refused(tmp_path):
    with pytest.raises(InputError, match="but the robot has j1, j2, j3"):
        read(tmp_path, CLEAN).fitted_to(robot("y1-pyp").skeleton)
    with pytest.raises(InputError, match="By 'jj2', did you mean 'j2'"):
        read(tmp_path, CLEAN.replace("j2", "jj2")).fitted_to(robot("y1-pp").skeleton)
    with pytest.raises(InputError, match="format_version is 3.*Upgrade"):
        read(tmp_path, json.dumps({"format_version": 3, "anything": 1}), "gait.json")


TWO_MODULES = "# title\n# rows: 9\n78896\t60 0 -240 \n83506 60 0 0"


def test_hormodular_rows_are_found_by_id_or_by_order(tmp_path):
    skeleton = robot("y1-pp").skeleton
    by_id = read(tmp_path, TWO_MODULES, "a.txt", skeleton=skeleton, frequency_hz=0.5)
    in_order = read(tmp_path, "60 0 0\n60 0 120\n", "b.txt", frequency_hz=0.5)
    assert by_id.period_s == 2
    assert by_id.frames_deg.tolist() == in_order.frames_deg.tolist()
    assert by_id.sample(0.25) == pytest.approx([60, -30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_MODULES.replace("\t60", "\t6O"), "line 3: '6O' is not a number"),
        (TWO_MODULES.replace("\t60", "\tnan"), "line 3: 'nan' is not a number"),
        (TWO_MODULES + "\n83506 10 0 0", "ID 83506 has rows that differ"),
        (TWO_MODULES + " 7", "line 4 has 5 numbers"),
    ],
)
def test_a_typo_in_a_hormodular_table_is_not_passed_over(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.txt: .*{message}"):
        read(tmp_path, text, "a.txt", skeleton=robot("y1-pp").skeleton, frequency_hz=1)


def test_the_frequency_comes_from_beside_the_table(tmp_path):
    rows = "10 0 0\n" * 7
    with pytest.raises(InputError, match="--frequency"):
        read(tmp_path, rows, "a.txt")
    (tmp_path / "frequencies.txt").write_text("# f\n0 0.5\n1 1.25 \n2 2\n")
    assert read(tmp_path, rows, "a.txt").period_s == 0.8
    assert read(tmp_path, rows, "a.txt", frequency_hz=4).period_s == 0.25


def test_hormodular_gaps_and_excesses_are_warned_of(tmp_path):
    keys = {"skeleton": robot("y1-pp").skeleton, "frequency_hz": 1}
    with pytest.warns(GaitoptWarning) as caught:
        table = read(tmp_path, "83506 72 -32 0", "a.txt", **keys)
    assert "no row for j2 (ID 78896)" in str(caught[0].message)
    assert "clamped" in str(caught[1].message)
    assert (table.frames_deg[:, 0].min(), np.abs(table.frames_deg[:, 1]).max()) == (-90, 0)
    with pytest.raises(InputError, match="none of its IDs"):
        read(tmp_path, "1 60 0 0\n2 60 0 0", "a.txt", **keys)


def test_a_sine_gait_survives_hormodular_s_format(tmp_path):
    quad = robot("repy-quad-9")
    gait = fixed_gait(quad, CRAWL | {"offset": 7, "period": 1.25})
    save_gait(gait, tmp_path / "quad.txt")
    lines = (tmp_path / "quad.txt").read_text().split("\n")
    assert (len(lines), lines[5], lines[-1]) == (5 + 9 + 1, "31464 40 7 0", "")
    assert (tmp_path / "frequencies.txt").read_text().endswith("\n2 0.8\n")
    back = load_gait(tmp_path / "quad.txt", quad.skeleton).table
    assert back.frames_deg == pytest.approx(gait.table.frames_deg, abs=0.002)


def test_a_closed_loop_gait_is_saved_only_as_json(tmp_path):
    gait = replace(fixed_gait(robot("y1-pp"), CRAWL), closed_loop=True)
    with pytest.raises(InputError, match="no table.*json"):
        save_gait(gait, tmp_path / "gait.csv")
    save_gait(gait, tmp_path / "gait.json")
    assert load_gait(tmp_path / "gait.json").parameters == gait.parameters
