"""Write README.md here. Name sections to redo only those, and keep the others as they are."""

import argparse
import importlib
import re
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.validation.searches import Searches

PAGE = Path(__file__).with_name("README.md")

# Each module's `section()` measures, and returns its Markdown.
SECTIONS = {
    "real-step": "benchmarks.validation.real_step",
    "phase-step": "benchmarks.validation.phase_step",
    "rolling": "benchmarks.validation.rolling",
    "designed-gaits": "benchmarks.validation.designed_gaits",
    "wave-loads": "benchmarks.validation.wave_loads",
    "slope-and-bar": "benchmarks.validation.slope_and_bar",
    "creep": "benchmarks.validation.creep",
    "rectilinear": "benchmarks.validation.rectilinear",
    "rectilinear-effort": "benchmarks.validation.rectilinear_effort",
    "still-tail": "benchmarks.validation.still_tail",
    "legged": "benchmarks.validation.legged",
    "published-gaits": "benchmarks.validation.published_gaits",
    "swimmer": "benchmarks.swimmer",
}
# These are `section(searches)`.
SEARCHING = {"still-tail", "legged"}

INTRODUCTION = """\
# Validation

This page compares gaitopt with published robots and simulations. Every gaitopt figure here is
simulated: no robot was built or measured. Unless a section says otherwise, the physics is that on
which new runs are verified: a 1 ms step, [contacts](../../docs/experiments.md#contacts) of 4 ms
and friction 0.6.
No value was fitted to these results, except where the swimmer's section says so.

| Published result | Kind | In gaitopt |
| --- | --- | --- |
| [A caterpillar's step](#step-of-a-real-caterpillar) | Real | Close, but long at large angles |
| [Step against phase step](#step-against-phase-step) | Simulated | Reproduced in shape |
| [The least arc that rolls](#flapping-and-rolling) | Theory | Fails for long chains |
| [Flapping at 14° a joint](#flapping-and-rolling) | Real | Not reproduced: the model rolls |
| [The turning radius](#designed-gaits-with-yaw) | Theory | Close |
| [The sidewinding step](#designed-gaits-with-yaw) | Theory | About half |
| [A wave's torque](#torque-and-energy-of-a-wave) | Theory | Close, but higher when steep |
| [Climbing 20°](#a-slope-and-a-bar) | Real | Needs more friction than is stated |
| [Crossing an 8 cm bar](#a-slope-and-a-bar) | Real | Not reproduced |
| [A rectilinear advance](#rectilinear-gait-advance-per-cycle) | Real | Short, by servo lag |
| [A still tail is faster](#does-a-still-tail-win) | Simulated | Not reproduced |
| [Three legged robots' speeds](#three-legged-robots) | Simulated | Similar at the same budget |
| [Their gaits walk straight](#estévezs-own-gaits) | Simulated | They walk in circles |
| [The swimmer's return](#gymnasiums-swimmer) | Simulated | Within 2% |

    python -m benchmarks.validation                          # writes this page
    python -m benchmarks.validation real-step                # redoes one section
    python -m benchmarks.validation legged --runs runs/val   # keeps the searches, or reuses them

Published figures come from Raffin et al. (2024) for the swimmer, and from these:

- J. González-Gómez, *Modular Robotics and Locomotion: Application to Limbless Robots*, PhD thesis,
  Universidad Autónoma de Madrid, 2008.
- L. Chen, Y. Wang, B. Li, S. Ma and D. Duan, "Study on Locomotion of a Crawling Robot for
  Adaptation to the Environment", in *Bioinspiration and Robotics*, I-Tech, 2007.
- D. Krupke, *Development of Bio-inspired Locomotion Using Modular Robotic Simulation and Control
  System*, diploma thesis, Hamburg, 2013.
- D. Estévez Fernández, *Learning locomotion gait through hormone-based controller in modular
  robots*, bachelor's thesis, Universidad Carlos III de Madrid, 2014.
- B. W. Spranklin, *Design, Analysis, and Fabrication of a Snake-Inspired Robot with a Rectilinear
  Gait*, M.S. thesis, University of Maryland, 2006.
"""


def measured(name: str, runs: Path) -> str:
    print(f"Measuring {name}", file=sys.stderr)
    start = time.process_time()
    section, searches = importlib.import_module(SECTIONS[name]).section, Searches(runs)
    text = (section(searches) if name in SEARCHING else section()).strip()
    cpu_s = time.process_time() - start + searches.reused_cpu_s
    cost = f"{cpu_s:.0f} s on one core of {processor()}"
    return f"{text}\n\n*Section `{name}`: MuJoCo {version('mujoco')}, {cost}.*"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else "an unnamed processor"


def written_sections() -> dict[str, str]:
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    _, *pieces = re.split(r"<!-- section: (\S+) -->", page)
    return dict(zip(pieces[::2], map(str.strip, pieces[1::2]), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.validation", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--runs", type=Path, help="a folder that keeps the searches for reuse")
    options = parser.parse_args()
    names = options.sections or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"unknown section {min(unknown)!r}. Choose from: {', '.join(SECTIONS)}.")
    for name in names:
        with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
            text = measured(name, options.runs or Path(scratch))
        texts = written_sections() | {name: text}
        body = [f"<!-- section: {key} -->\n{texts[key]}\n" for key in SECTIONS if key in texts]
        PAGE.write_text("\n".join([INTRODUCTION, *body]), encoding="utf-8")


if __name__ == "__main__":
    main()
