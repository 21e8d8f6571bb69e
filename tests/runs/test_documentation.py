"""docs/runs.md, docs/files.md and docs/cluster.md agree with the code."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gaitopt.planning.plan import plan_runs
from gaitopt.scoring.metrics import METRICS
from gaitopt.storage.folder import open_folder

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "runs.md").read_text(encoding="utf-8")
FORMAT = (DOCS / "files.md").read_text(encoding="utf-8")


def test_its_study_makes_sixty_runs(tmp_path):
    (study,) = [text for text in re.findall(r"```toml\n(.*?)```", PAGE, re.S) if "[sweep]" in text]
    (tmp_path / "study.toml").write_text(study)
    assert len(plan_runs(tmp_path / "study.toml")) == 60


def test_it_names_every_file_column_and_reported_key(unbroken):
    folder = open_folder(unbroken)
    genes = [gene.name for gene in folder.record.genes]
    stored = {*folder.columns, *(path.name for path in unbroken.iterdir())}
    assert [name for name in stored - {*METRICS, *genes} if f"`{name}" not in FORMAT] == []
    assert [key for key in folder.report() if f"`{key}`" not in PAGE] == []


@pytest.mark.parametrize(("exists", "command"), [(False, "run"), (True, "resume")])
def test_the_kuberay_entrypoint_survives_both_shells(tmp_path, exists, command):
    page = (DOCS / "cluster.md").read_text(encoding="utf-8")
    folded = re.search(r"entrypoint: >-\n(.*?)```", page, re.S)[1]
    entrypoint = " ".join(folded.split()).replace("/data", str(tmp_path))
    if exists:
        (tmp_path / "study").mkdir()
    # `ray job submit` joins its arguments with list2cmdline, and the cluster gives that to a shell.
    submit = "import os, subprocess, sys; os.system(subprocess.list2cmdline(sys.argv[1:]))"
    (tmp_path / "gaitopt").write_text('#!/bin/sh\necho "$1"\n')
    (tmp_path / "gaitopt").chmod(0o755)
    script = f"if true; then {sys.executable} -c '{submit}' {entrypoint} ; fi"
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    printed = subprocess.check_output(["bash", "-c", script], env=environment, text=True)
    assert printed == f"{command}\n"
