"""Logs are read as people save them, and bad ones are refused with a reason."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.fitting.logs import JointLog, read_log
from gaitopt.hardware.angle_log import AngleLog

HEADER = "time_s,joint,commanded_deg,measured_deg\n"
ROWS = [f"{5 + k / 50:.2f},hip,{k}.5,{'' if k == 3 else k}\n" for k in range(30)]
PLAIN = HEADER + "".join(ROWS)


def check(log):
    joint = log.joints["hip"]
    np.testing.assert_allclose(joint.time_s, np.arange(30) / 50, atol=1e-9)
    np.testing.assert_allclose(joint.commanded_deg, np.arange(30) + 0.5)
    np.testing.assert_allclose(joint.measured_deg, [0, 1, 2, np.nan, *range(4, 30)])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace(",hip", " s,hip").encode(),
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        ("Bench test\n\n" + PLAIN.replace(",\n", ",NaN\n") + ",,,\n").encode(),
        ("Time (s),Joint,Commanded (deg),Measured (deg)\n" + "".join(ROWS[::-1] + ROWS)).encode(),
        (HEADER + "".join(ROWS[:9]) + HEADER + "".join(ROWS[9:])).encode(),
    ],
    ids=["plain", "units", "german", "utf-16", "title", "reversed-and-repeated", "two-headers"],
)
def test_csv_forms_give_the_same_log(tmp_path, content):
    (tmp_path / "log.csv").write_bytes(content)
    check(read_log(tmp_path / "log.csv"))


def test_it_reads_what_play_writes(tmp_path):
    log = AngleLog(tmp_path / "log.parquet", ["hip"])
    for k in range(30):
        log.add(k / 50, np.array([k + 0.5]), np.array([np.nan if k == 3 else k]))
    log.save()
    check(read_log(tmp_path / "log.parquet"))


TIME_S = np.arange(120) / 50
ANGLE_DEG = 150 + 60 * np.sin(3 * TIME_S)


def read(tmp_path, header, time, commanded, measured):
    """Read a log whose columns are functions of the milliseconds and of the degrees."""
    between = ";" if ";" in header else ","
    rows = [
        between.join(map(str, (time(round(1000 * t)), commanded(a), measured(a - 1))))
        for t, a in zip(TIME_S, ANGLE_DEG, strict=True)
    ]
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    (joint,) = read_log(tmp_path / "log.csv").joints.values()
    return joint


def german(text):
    return text.translate(str.maketrans(".,", ",."))


def assert_is_the_swing(joint):
    np.testing.assert_allclose(joint.time_s, TIME_S, atol=1e-6)
    np.testing.assert_allclose(joint.commanded_deg, ANGLE_DEG, atol=0.5)
    np.testing.assert_allclose(joint.measured_deg, ANGLE_DEG - 1, atol=0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "time", "angle"),
    [
        ("time_ms,commanded_rad,measured_rad", int, np.radians),
        ("t [ms],Commanded (Radians),measured/rad", int, np.radians),
        ("Time µs,commanded,measured", lambda ms: 1000 * ms, float),
        ("time,commanded,measured\nms,rad,rad", int, np.radians),
        ("time,commanded,measured", "{} ms".format, lambda a: f"{np.radians(a)}rad"),
        ("time (ms),commanded (0.24°),measured (0.24 deg)", int, lambda a: round(a / 0.24)),
        ("time (ms),commanded,measured", '"{:,}"'.format, float),
        ("time (ms),commanded,measured", '"{:,}"'.format, round),
        ("time (ms),commanded,measured", lambda ms: f'"{ms + 998_000:,}"', round),
        ("time (ms),commanded,measured", lambda ms: f'"{ms + 12_000:,}"', float),
        ("time (ms),commanded,measured", '"{:,.1f}"'.format, float),
        ("time (ms);commanded;measured", lambda ms: german(f"{ms:,}"), round),
        ("time_ms;commanded;measured", lambda ms: f"{ms:,}".replace(",", "\u202f"), float),
        ("time_ms;commanded;measured", lambda ms: f"{ms:,}".replace(",", "’"), float),
        ("time_s;commanded;measured", lambda ms: german(f"{1 + ms / 1000:.3f}"), round),
        ("time_s,commanded,measured", lambda ms: f"{1 + ms / 1000:.3f}", "{:.3f}".format),
        (
            "time_s;commanded (360/4096 deg);measured (360/4096 deg)",
            lambda ms: german(str(ms / 1000)),
            lambda a: german(f"{a * 4096 / 360:,.0f}"),
        ),
    ],
)
def test_units_and_thousands_give_the_same_log(tmp_path, header, time, angle):
    assert_is_the_swing(read(tmp_path, header, time, angle, angle))


@pytest.mark.parametrize("commanded", [np.radians, float])
def test_radians_without_a_unit_are_named_and_converted(tmp_path, commanded):
    with pytest.warns(GaitoptWarning, match="looks like radians"):
        assert_is_the_swing(
            read(tmp_path, "time_ms,commanded,measured", int, commanded, np.radians)
        )


def test_radians_about_a_whole_turn_or_under_a_title_in_degrees_are_named(tmp_path):
    with pytest.warns(GaitoptWarning, match="looks like radians, and was read so"):
        joint = read(tmp_path, "t_ms,commanded,measured", int, *[lambda a: np.radians(a + 210)] * 2)
    np.testing.assert_allclose(joint.commanded_deg, ANGLE_DEG + 210)
    with pytest.warns(GaitoptWarning, match="looks like radians. If it is"):
        joint = read(tmp_path, "t_ms,commanded_deg,measured_deg", int, np.radians, np.radians)
    np.testing.assert_allclose(joint.commanded_deg, np.radians(ANGLE_DEG))


def test_an_encoder_that_passes_from_360_to_0_gives_no_jump(tmp_path):
    def wrapped(angle):
        return (angle - 150) % 360

    joint = read(tmp_path, "time_ms,commanded,measured", int, wrapped, wrapped)
    np.testing.assert_allclose(joint.commanded_deg, ANGLE_DEG - 150, atol=1e-9)
    np.testing.assert_allclose(joint.measured_deg, ANGLE_DEG - 151, atol=1e-9)


def test_parquet_titles_state_units_too(tmp_path):
    columns = {
        "time_ns": 1_700_000_000 * 10**9 + np.arange(120) * 20_000_000,
        "commanded (rad)": np.radians(ANGLE_DEG),
        "measured": ANGLE_DEG - 1,
    }
    pq.write_table(pa.table(columns), tmp_path / "log.parquet")
    assert_is_the_swing(read_log(tmp_path / "log.parquet").joints["j1"])


@pytest.mark.parametrize(
    ("header", "time", "angle", "message"),
    [
        ("time_ms,commanded,measured", int, lambda a: round(a * 4096 / 360), "encoder counts"),
        ("time_ms,commanded,measured", int, lambda a: round((a - 150) / 0.24), "encoder counts"),
        ("time_ms,commanded,measured", '"{:,}"'.format, lambda a: f'"{a * 12:,.0f}"', "counts"),
        ("time_ms,commanded_ticks,measured", int, round, "depends on the servo"),
        ("time_ms,commanded (us),measured", int, round, "depends on the servo"),
        ("time,commanded,measured", lambda ms: ms // 2, float, "10 s apart.*time_ms"),
        ("time_ms,commanded,measured", lambda ms: ms / 1000, float, "span 0.00238 s"),
        ("time (min),commanded,measured", int, float, r"time_s is missing from 'time \(min\)'"),
    ],
)
def test_an_unknown_unit_is_not_guessed(tmp_path, header, time, angle, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, header, time, angle, angle)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(ROWS), "no header"),
        (PLAIN.replace("measured_deg", "angle"), "measured_deg is missing"),
        (PLAIN.replace("7.5", "seven"), "line 9, column 'commanded_deg'"),
        (HEADER + "".join(ROWS[:5]), "has 4 readings"),
        (PLAIN + "9000,hip,0,0\n", "times in seconds"),
        (PLAIN + "6,hip,0,4095\n", "encoder counts"),
        (PLAIN + "".join(ROWS).replace(".5,", ".7,"), "file of its own"),
        ("PAR1 cut short", "cannot read it"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_log_is_refused(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read_log(tmp_path / "log.csv")


def test_a_gap_is_bridged_and_the_readings_after_it_are_not_fitted():
    times = np.delete(np.arange(100) / 50, slice(20, 40))
    joint = JointLog(times, 50 * times, 50 * times)
    np.testing.assert_allclose(joint.commands()[1], np.arange(100))
    assert times[~joint.is_reliable()][[0, -1]] == pytest.approx([0.8, 1.3], abs=0.021)
