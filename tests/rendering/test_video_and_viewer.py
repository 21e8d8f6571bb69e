"""Recordings, videos and the viewer's controls."""

import io
import os
import shutil
import subprocess
import sys
from ctypes.util import find_library

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageSequence

from gaitopt.errors import GaitoptWarning
from gaitopt.gaits.formats import save_gait
from gaitopt.rendering import opengl
from gaitopt.rendering.shot import plan_shot
from gaitopt.rendering.video import gif
from gaitopt.rendering.viewer import KeyControls
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.replay import prepare, simulate
from tests.helpers import CRAWL, ROLL, fixed_gait, robot

SNAKE = "y1-pitch-yaw-8"


@pytest.fixture(scope="module")
def rolling():
    return simulate(SNAKE, fixed_gait(robot(SNAKE), ROLL), duration_s=2)


@pytest.fixture
def crawl(tmp_path):
    save_gait(fixed_gait(robot("y1-pp"), CRAWL), tmp_path / "crawl.csv")
    return "y1-pp", tmp_path / "crawl.csv"


def test_a_recording_agrees_with_the_reported_speed_in_every_format(cli, crawl):
    readers = {"parquet": pd.read_parquet, "csv": pd.read_csv, "tsv": pd.read_table}
    for suffix, read in readers.items():
        result = cli("simulate", *crawl, "--duration", 2, "--record", f"a.{suffix}", "--json")
        series = read(f"a.{suffix}").set_index("time_s").iloc[200:]
        assert abs(series.x_m.iloc[-1] - series.x_m.iloc[0]) / 2 == pytest.approx(
            result["speed_m_s"]
        )
        assert series.target_deg_j2.max() == pytest.approx(40, abs=0.1)
        assert 36 < series.angle_deg_j2.max() < 39
        assert 0 < series.torque_n_m_j1.abs().max() <= result["peak_torque_n_m"] * 1.01
        assert 0.1 < series.contact_base.mean() < 1


def test_a_recording_has_the_reflex_s_state(cli):
    gait = fixed_gait(
        robot("y1-pyp"), [CRAWL, {"controller": "heading", "gain": 0.2, "heading": 9}]
    )
    save_gait(gait, "held.json")
    cli("simulate", "y1-pyp", "held.json", "--duration", 1, "--record", "a.csv")
    assert pd.read_csv("a.csv").state_error_deg_j2[0] == pytest.approx(-9)


def assert_follows_the_robot(frames):
    frames = np.array(frames, dtype=int)
    coloured = np.abs(frames[..., 0] - frames[..., 2]) > 60
    height, width = coloured.shape[1:]
    for mask in coloured:
        rows, columns = np.nonzero(mask)
        assert mask.mean() > 0.005
        assert (rows.mean() / height, columns.mean() / width) == pytest.approx((0.5, 0.5), abs=0.15)
    assert (coloured[0] != coloured[len(frames) // 2]).mean() > 0.002


def test_opengl_follows_the_robot_whatever_mujoco_gl_says(rolling, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "nonsense")
    frames = opengl.render(plan_shot(rolling, (160, 96), rate_hz=0.8))
    if frames is None:
        assert not os.environ.get("GAITOPT_TEST_EVERYTHING"), ".ci/run installs these"
        pytest.skip("no OpenGL back end works here; install libosmesa6")
    assert_follows_the_robot(list(frames))


def test_without_opengl_a_gif_is_drawn_and_the_remedy_given(rolling, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "disable")
    with pytest.warns(GaitoptWarning, match="libosmesa6"):
        image = Image.open(io.BytesIO(gif(rolling, (160, 96), span_s=(3, 5))))
    assert (image.n_frames, image.info["duration"]) == (25, 80)
    assert_follows_the_robot([np.asarray(f.convert("RGB")) for f in ImageSequence.Iterator(image)])


def test_an_mp4_lasts_as_long_as_the_episode(cli, crawl, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "disable")
    cli("simulate", *crawl, "--duration", 1, "--video", "a.mp4")
    assert imageio_ffmpeg.count_frames_and_secs("a.mp4")[0] == 6 * 25


def test_the_viewer_s_keys_change_the_gait_as_it_plays():
    def travel(*keys):
        controls = KeyControls()
        for key in keys:
            controls.press(key)
        live = LiveEpisode(*prepare("y1-pitch-8", fixed_gait(robot("y1-pitch-8"), CRAWL)))
        start = live.episodes.qpos[0, 0]
        while live.time_s < 4:
            controls.step(live)
        return live.episodes.qpos[0, 0] - start

    down, slower = 264, ord("7")
    assert travel(*[slower] * 20) < -0.08 < 0 < travel(*[down] * 5) < 0.08 < travel()


def test_the_viewer_explains_a_missing_display(cli, crawl, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "simulate --video" in cli("view", *crawl, code=1).stderr


@pytest.mark.skipif(
    not all([*map(shutil.which, ["xvfb-run", "xauth"]), *map(find_library, ["GL", "GLX_mesa"])]),
    reason="needs xvfb, xauth, libgl1 and libglx-mesa0",
)
def test_the_viewer_opens_plays_and_closes(crawl):
    view = [sys.executable, "-m", "gaitopt", "view", *crawl, "--duration", "0.3"]
    done = subprocess.run(["xvfb-run", "-a", *view], capture_output=True, text=True, timeout=120)
    messages = [line for line in done.stderr.splitlines() if not line.startswith("Loading the")]
    assert (done.returncode, messages) == (0, [])
