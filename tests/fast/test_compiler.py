"""The cache of machine code."""

import shutil
import subprocess
import sys
from contextlib import nullcontext

import pytest

from gaitopt import activity
from gaitopt.fast import compiler


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """An empty cache and a stand-in for LLVM. Lists what the user is told of each compilation."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "traced_kernel", lambda lanes: None)
    monkeypatch.setattr(compiler, "machine_code", lambda traced, target: b"code")
    said = []
    token = activity.DISPLAY.set(lambda work: nullcontext(said.append(work.description)))
    yield said
    activity.DISPLAY.reset(token)


def test_the_kernel_is_compiled_once_and_says_so(compilations):
    assert [compiler._cached_code(compiler.host()) for _ in range(2)] == [b"code"] * 2
    assert len(compilations) == 1 and "Compiling the fast engine" in compilations[0]


def test_damaged_code_is_never_loaded(compilations):
    compiler._cached_code(compiler.host())
    path = compiler.cache_path(compiler.host())
    path.write_bytes(path.read_bytes()[:-1])
    assert compiler._cached_code(compiler.host()) == b"code"
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_is_done_without(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert compiler._cached_code(compiler.host()) == b"code"


def test_any_source_file_and_any_cpu_has_its_own_code(tmp_path, monkeypatch):
    sources = shutil.copytree(compiler._SOURCES, tmp_path / "fast")
    monkeypatch.setattr(compiler, "_SOURCES", sources)
    here, files = compiler.host(), list(sources.rglob("*.py"))
    paths = {compiler.cache_path(here), compiler.cache_path(here._replace(features=""))}
    for source in files:
        source.write_text(source.read_text() + "\n")
        paths.add(compiler.cache_path(here))
    assert len(paths) == len(files) + 2


def test_processes_may_fill_the_cache_at_once_and_import_llvm_only_then(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    code = "import sys, gaitopt.fast as f; assert 'llvmlite' not in sys.modules; f.compile_kernel()"
    workers = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    assert list((tmp_path / "gaitopt").iterdir()) == [compiler.cache_path(compiler.host())]
