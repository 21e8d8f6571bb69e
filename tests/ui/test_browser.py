"""The page in a real browser, as the scripts beside this file use it."""

import os
import subprocess
import sys

import pytest

from tests.ui import browser


@pytest.mark.parametrize("script", ["walkthrough", "editing"])
def test_a_user_s_way_through_the_page(tmp_path, script):
    if lacking := browser.missing():
        assert not os.environ.get("GAITOPT_TEST_EVERYTHING"), ".ci/run installs these"
        pytest.skip(f"needs {lacking}")
    command = browser.isolated(sys.executable, "-m", f"tests.ui.{script}", tmp_path)
    unseen = ("DISPLAY", "WAYLAND_DISPLAY")
    environment = {key: value for key, value in os.environ.items() if key not in unseen}
    environment["MUJOCO_GL"] = "disable"
    done = subprocess.run(
        command, cwd=browser.ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
