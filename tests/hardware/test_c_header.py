import shutil
import subprocess

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.formats.c_header import PulseMap, format_c_header
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from tests.hardware.waves import wave_deg

PRINTER = r"""
#include <stdio.h>
#include "gait.h"
int main(void) {
    const char *names[] = GAIT_JOINT_NAMES;
    for (int j = 0; j < GAIT_JOINTS; j++) printf("%s|%d|", names[j], gait_centidegrees[1][j]);
    printf("%lu", GAIT_PERIOD_US);
}
"""


def gait(frames, names=None):
    return Gait(GaitTable(names or tuple(map(str, range(frames.shape[1]))), 1.5, frames))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_names_stay_text_through_a_compiler(tmp_path):
    names = ("*/ #error", '"\\\n#error', "??/", "pié1")
    winches = PulseMap((0, 1, 2, 3), np.full(4, 1500), np.ones(4), np.zeros(4), np.zeros((2, 4)))
    header = format_c_header(gait(np.array([[0] * 4, [1.234, -90, 0, 327]]), names), winches)
    (tmp_path / "gait.h").write_text(header)
    (tmp_path / "print.c").write_text(PRINTER)
    subprocess.run(["cc", "-std=c99", "-Werror", "print.c"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"]).decode().split("|")
    assert tuple(printed[:-1:2]) == names
    assert [*printed[1::2], printed[-1]] == ["123", "-9000", "0", "32700", "1500000"]


def test_no_hardware_file_means_the_same_as_one_of_defaults(
    cli, gait_file, hardware_file, tmp_path
):
    cli("export", gait_file(), "--out", "plain.h")
    cli("export", gait_file(), "--out", "usual.h", "--hardware", hardware_file("idle = 'hold'"))
    assert (tmp_path / "plain.h").read_text() == (tmp_path / "usual.h").read_text()


def test_a_dense_table_is_thinned_only_if_that_changes_little():
    smooth = wave_deg(np.arange(4000) / 2000, joints=8)
    assert "#define GAIT_FRAMES 1500\n" in format_c_header(gait(smooth))
    with pytest.raises(InputError, match="only 1500 of the gait's 4000 frames fit"):
        format_c_header(gait(smooth + np.random.default_rng(0).normal(size=smooth.shape)))
    with pytest.raises(InputError, match="Check its units"):
        format_c_header(gait(np.full((2, 1), 400.0)))


@pytest.mark.parametrize(
    ("out", "text", "message"),
    [
        ("out.h", "defaults.limits_deg = [-30, 30]", "past its limits"),
        ("out.h", "protocol = 'feetech'", "holds pulse widths"),
        ("out.csv", "", "only a C header"),
    ],
)
def test_a_calibrated_export_is_checked(out, text, message, cli, gait_file, hardware_file):
    options = ["--out", out, "--hardware", hardware_file(text)]
    assert message in cli("export", gait_file(), *options, code=2).stderr
