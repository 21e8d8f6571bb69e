"""A head from the launcher speaks to nothing but loopback, and leaves nothing behind."""

import ipaddress
import json
import os
import socketserver
import subprocess
import sys
import threading
import urllib.request

import platformdirs
import psutil
import pytest

from gaitopt.runs.workers.ray_backend.launch import address_facing
from tests.runs.tiny import Program, assert_same_run, is_gone, rows, saved

# Python reports each look-up and connection before it makes it, so the spy can also forbid it.
SPY = """
import sys

def spy(event, arguments):
    if event in ("socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if host is not None:
        with open({log!r}, "a") as log:
            print(host, file=log)
        if host not in ("127.0.0.1", "::1"):
            raise OSError("not loopback")

sys.addaudithook(spy)
"""


@pytest.fixture
def recorder():
    """A proxy on loopback that notes the first line of each request and passes none on."""
    requests = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            requests.append(self.rfile.readline().decode().strip())
            while self.rfile.readline().strip():
                pass
            self.wfile.write(b"HTTP/1.0 204 No Content\r\n\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        url = f"http://127.0.0.1:{server.server_address[1]}"
        yield {"http_proxy": url, "https_proxy": url, "no_proxy": "", "NO_PROXY": ""}, requests
        server.shutdown()


def test_the_recorder_sees_a_request(recorder, monkeypatch):
    environment, requests = recorder
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    urllib.request.build_opener().open("http://127.0.0.1:9/asked").close()
    assert requests == ["GET http://127.0.0.1:9/asked HTTP/1.1"]


def test_an_embedded_ray_keeps_to_loopback_in_a_hostile_environment(
    tmp_path, recorder, user, unbroken
):
    proxies, requests = recorder
    home, temporary, spy = tmp_path / "home", tmp_path / ("t" * 120), tmp_path / "spy"
    for folder in (home, temporary, spy):
        folder.mkdir()
    home.chmod(0o555)
    (spy / "sitecustomize.py").write_text(SPY.format(log=str(spy / "hosts")))
    hostile = {"HOME": str(home), "TMPDIR": str(temporary), "MUJOCO_GL": "none", "DISPLAY": ""}
    environment = proxies | hostile | {"PYTHONPATH": str(spy)}
    # Root could write the engine's cache even into that home.
    environment["XDG_CACHE_HOME"] = str(platformdirs.user_cache_path())
    out = tmp_path / "run"
    user.order("hold")
    with Program(
        "run", user.experiment, "--out", out, "--workers", 2, environment=environment
    ) as run:
        run.wait_until(lambda: user.holding() and saved(out))
        processes = run.descendants()
        sockets = [each for process in processes for each in process.net_connections("inet")]
        supervisor = next(
            p for p in processes if "gaitopt.runs.workers.ray_backend.supervisor" in p.cmdline()
        )
        private_home = supervisor.environ()["HOME"]
        assert supervisor.environ()["RAY_AUTH_MODE"] == "token"
        seen_by_the_user = json.loads(next(user.orders.glob("worker-*")).read_text())
        user.cancel("hold")
        report, _ = run.finish()

    assert requests == []
    assert set((spy / "hosts").read_text().split()) <= {"127.0.0.1", "::1"}
    assert any(each.status == psutil.CONN_LISTEN for each in sockets)
    for end in (end for each in sockets for end in (each.laddr, each.raddr) if end):
        assert ipaddress.ip_address(end.ip.removeprefix("::ffff:")).is_loopback
    assert seen_by_the_user == {"home": str(home), "threads": 1}
    assert all(map(is_gone, processes))
    assert not os.path.exists(private_home)  # noqa: PTH110
    assert not [*home.iterdir(), *temporary.iterdir()]
    assert report["evaluations"] == len(rows(out))
    assert_same_run(out, unbroken)


def test_the_supervisor_starts_nothing_without_the_launcher(tmp_path):
    # Were it to get as far as Ray, --help would still start no head.
    command = [
        sys.executable,
        "-m",
        "gaitopt.runs.workers.ray_backend.supervisor",
        tmp_path,
        "127.0.0.1",
        "--help",
    ]
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, start_new_session=True
    )
    assert result.returncode == 1
    assert "start_node" in result.stderr


def test_a_peer_on_loopback_is_faced_from_loopback():
    assert address_facing("127.0.1.1") == "127.0.0.1"
