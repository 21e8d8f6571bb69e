from pathlib import Path

import pytest

from gaitopt.cli.reports.run import print_report
from gaitopt.scoring.verification import robustness_report
from gaitopt.storage.folder import open_folder

RUN = Path(__file__).parents[1] / "fixtures/format-1/run"


@pytest.mark.parametrize(
    ("heavy", "bent", "warning"),
    [
        (0.5, 0.9, "fragile. In the 'heavy' trial it keeps 50%"),
        (0.86, 0.9, "fragile. From another start its score changes by over 5%"),
    ],
)
def test_the_warning_gives_the_reason_that_a_gait_is_fragile(capsys, heavy, bent, warning):
    report, scores = open_folder(RUN).report(), {"nominal": 1.0, "heavy": heavy, "bent": bent}
    print_report(report | {"best": report["best"] | robustness_report(scores, scores)}, json=False)
    assert warning in capsys.readouterr().out


def test_a_score_without_a_winner_is_in_cm_s(capsys):
    report = open_folder(RUN).report() | {"best": None, "best_scores": {"screen": 0.2013}}
    print_report(report, json=False)
    assert "best 20.1 cm/s (screened)" in capsys.readouterr().out


def test_text_gives_speeds_in_cm_s_and_json_in_m_s(cli):
    command = ("simulate", RUN, "--duration", 1)
    speed_m_s = cli(*command, "--json")["speed_m_s"]
    printed = dict(line.split() for line in cli(*command).stdout.splitlines())
    assert float(printed["speed_cm_s"]) == pytest.approx(100 * speed_m_s, rel=0.005)
    assert not [name for name in printed if name.endswith("_m_s")]
