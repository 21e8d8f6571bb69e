"""Seeded properties of the parsers: what is written reads back, and anything else is refused."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitopt.errors import InputError
from gaitopt.files.cells import parse_number
from gaitopt.files.settings import parse_assignments
from gaitopt.files.toml_json import parse_json, parse_toml
from gaitopt.gaits.formats import WRITERS, load_gait, save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Joint, Skeleton
from gaitopt.gaits.wave import Wave
from gaitopt.hardware.protocols import Dynamixel, Feetech

pytestmark = pytest.mark.filterwarnings("ignore::gaitopt.errors.GaitoptWarning")

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TRICKY = st.text("\"'\\#.,=[]{} \né1a", max_size=12) | st.just(".a" * 40)
LEAVES = st.booleans() | st.integers(-(2**63), 2**63 - 1) | FINITE | TRICKY
VALUES = st.recursive(
    LEAVES, lambda v: st.lists(v, max_size=3) | st.dictionaries(TRICKY, v, max_size=3), max_leaves=6
)
GAIT_JSON = Path(__file__).parents[1] / "fixtures/format-1/run/gait.json"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@given(st.dictionaries(TRICKY, VALUES, max_size=3), st.booleans())
def test_the_size_limits_pass_any_small_table(table, multiline):
    assert parse_toml(tomli_w.dumps(table, multiline_strings=multiline)) == table
    assert parse_json(json.dumps(table)) == table


@given(LEAVES | st.lists(LEAVES, max_size=3))
def test_a_setting_written_as_toml_is_that_value(value):
    written = tomli_w.dumps({"a": value}).removeprefix("a = ")
    assert parse_assignments([f"gait.period={written}"]) == {"gait.period": value}


@given(st.sampled_from(["de", "9" * 5000, "[" * 5000, "1#b", "1\nx=2", "2024-01-02"]), TRICKY)
def test_any_other_setting_is_its_text(start, rest):
    text = start if start[0] == "2" else start + rest
    assert parse_assignments([f"name={text}"]) == {"name": text.strip()}


@given(FINITE, st.sampled_from(".,"), st.sampled_from("-−"))
def test_a_number_reads_the_same_in_any_notation(number, point, minus):
    assert parse_number(repr(number).replace(".", point).replace("-", minus), "cell") == number


@given(
    steps_ms=st.lists(st.sampled_from(range(50, 301, 50)), min_size=2, max_size=6),
    data=st.data(),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Time, in seconds", "sep=;", "2024-01-02"]),
    order=st.permutations(range(3)),
)
def test_a_typed_table_passes_through_its_poses(
    folder, steps_ms, data, delimiter, encoding, newline, title, order
):
    times = np.cumsum([0, *steps_ms]) / 1000
    count = len(steps_ms)
    poses = data.draw(st.lists(st.integers(-900, 900), min_size=count, max_size=count, unique=True))
    angles = np.array([*poses, poses[0]]) / 10
    point = "." if delimiter == "," else ","
    numbers = np.column_stack([times, angles, -angles])
    rows = [["Time_s", "é", "b"], *([f"{n:g}".replace(".", point) for n in row] for row in numbers)]
    lines = [title, *(delimiter.join(row[column] for column in order) for row in rows)]
    (folder / "typed.csv").write_bytes(newline.join(lines).encode(encoding))
    table = load_gait(folder / "typed.csv").table.reordered(["é", "b"])
    assert table.period_s == pytest.approx(times[-1])
    assert table.sample(times / times[-1]) == pytest.approx(numbers[:, 1:], abs=1e-6)


SINE = st.tuples(st.integers(0, 60), st.integers(-30, 30), st.integers(0, 359))


@given(st.lists(SINE, min_size=1, max_size=4), st.integers(5, 1000))
def test_sines_survive_hormodular_s_format(folder, sines, servo_frames):
    period_s = servo_frames / 50
    joint = {"plane": "pitch", "lower_deg": -90, "upper_deg": 90}
    skeleton = Skeleton(joints=[Joint(name=f"j{n}", **joint) for n in range(len(sines))])
    table = Wave(*np.array(sines, dtype=float).T[:, None], period_s).table(skeleton)
    save_gait(Gait(table), folder / "sines.txt")
    back = load_gait(folder / "sines.txt").table
    cycles = np.arange(7) / 7
    assert back.period_s == pytest.approx(period_s)
    assert back.sample(cycles) == pytest.approx(table.sample(cycles), abs=0.01)


def assert_usable_or_refused_by_name(path):
    try:
        gait = load_gait(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        (again := path.with_name("again.json")).write_text(WRITERS[".json"](gait))
        assert load_gait(again).table.frames_deg.tolist() == gait.table.frames_deg.tolist()


SCRAPS = ["time_s", "a", "0", "1", "2.5", "-1e308", "nan", "(ms)", "deg", *',,;;\t \n\n\n"#']


@settings(max_examples=150)
@given(
    st.sampled_from(["", "time_s,a\n0,5\n", "t;a;b\n0;1;2\n1;", "# gaitopt, at 1 Hz\n10 0 "]),
    st.lists(st.sampled_from(SCRAPS), max_size=10),
    st.sampled_from(["scraps.csv", "scraps.txt"]),
)
def test_any_text_fragments_are_a_gait_or_are_refused(folder, start, scraps, name):
    (folder / name).write_text(start + "".join(scraps))
    assert_usable_or_refused_by_name(folder / name)


@settings(max_examples=100)
@given(st.data(), VALUES | st.sampled_from([None, float("nan"), 10**400]))
def test_any_one_change_to_a_gait_file_is_a_gait_or_is_refused(folder, data, value):
    gait = json.loads(GAIT_JSON.read_text())
    inner, key = gait, data.draw(st.sampled_from(list(gait)))
    while isinstance(inner[key], dict | list) and inner[key] and data.draw(st.booleans()):
        inner = inner[key]
        key = data.draw(st.sampled_from(list(inner if type(inner) is dict else range(len(inner)))))
    inner[key] = value
    (folder / "changed.json").write_text(json.dumps(gait))
    assert_usable_or_refused_by_name(folder / "changed.json")


@pytest.mark.parametrize("bus", [Dynamixel([1]), Feetech([1])])
@given(
    st.lists(st.tuples(st.integers(0, 252), st.binary(max_size=12)), min_size=1, max_size=3),
    st.integers(1, 6),
)
def test_a_reply_that_is_cut_short_loses_only_its_last_packet(bus, packets, lost):
    received = b"".join(bus.pack(servo, 0x55, data) for servo, data in packets)
    expected = [(servo, b"\x55" + data) for servo, data in packets]
    assert list(bus.unpack(received)) == expected
    assert list(bus.unpack(received[:-lost])) == expected[:-1]
