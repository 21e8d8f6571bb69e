"""The torque and energy that `gaitopt design` gives for a wave, beside MuJoCo's."""

from benchmarks.validation.tools import bent, markdown, metrics, table
from gaitopt.design import loaded_plane
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.motion import Bend
from gaitopt.gaits.analytic.serpenoid import wave_of_shape
from gaitopt.robots.robot import Robot, build_robot, load_robot

PERIOD_S = 6.0
SLIPPERY = 0.1
# Each wave's (winding angle, undulations). The first is that of Chen's real robot, 0.4 rad.
CHEN_WAVES = [(22.9, 2), (45, 2), (70, 2), (45, 2.5)]
EIGHT_WAVES = [(30, 2), (60, 2), (45, 2.5)]
SIXTEEN_WAVES = [(30, 2), (60, 3), (60, 4)]


def _rows(label: str, robot: Robot, shapes: list[tuple[float, float]]) -> list[list[str]]:
    body = loaded_plane(robot, Chain.of(robot.skeleton, robot.size_m))
    waves = [wave_of_shape(body.plane, *shape) for shape in shapes]
    gaits = [bent(robot, PERIOD_S, Bend(wave.amplitude_deg, wave.undulations)) for wave in waves]
    played = zip(metrics(robot, gaits), metrics(robot, gaits, friction=SLIPPERY), strict=True)
    rows = []
    for (winding, undulations), wave, (usual, slippery) in zip(shapes, waves, played, strict=True):
        loads, work_j = body.loads(wave), PERIOD_S * usual["power_w"]
        rows.append(
            [
                f"{label}, {winding:g}°, {undulations:g}",
                f"{loads.peak_n_m.max():.2f} / {usual['peak_torque_n_m']:.2f}",
                f"{loads.rms_n_m.max():.2f} / {usual['load'] * body.stall_n_m.max():.2f}",
                f"{loads.work_j.sum():.1f} / {work_j:.1f} / {PERIOD_S * slippery['power_w']:.1f}",
                f"{loads.work_j.sum() / wave.step_m:.0f} / {work_j / usual['step_m']:.0f}",
                f"{'no' if body.holds(wave) else 'yes'} / {usual['saturation']:.0%}",
            ]
        )
    return rows


def section() -> str:
    sixteen = build_robot({"chain": {"pattern": "P", "length": 16}})
    header = ["Robot, winding angle, undulations", "Peak torque, N m", "Rms torque, N m"]
    return markdown(
        "## Torque and energy of a wave",
        "Each cell has the figure of [`gaitopt "
        "design`](../../docs/analytic-gaits.md#torque-and-energy), and "
        f"then MuJoCo's at {PERIOD_S:g} s a cycle. Torques are the worst joint's. The third figure "
        f"for work is MuJoCo's at a friction of {SLIPPERY}. The last column says whether `design` "
        "warns, and for how much of the time a simulated servo is at its limit.",
        table(
            [*header, "Work a cycle, J", "J/m", "Too weak"],
            *_rows("`chen-planar`", load_robot("chen-planar"), CHEN_WAVES),
            *_rows("`y1-pitch-8`", load_robot("y1-pitch-8"), EIGHT_WAVES),
            *_rows("16 Y1 pitch modules", sixteen, SIXTEEN_WAVES),
        ),
        "The model has no friction and no thickness. It overstates the work of a shallow wave, "
        "which yields onto more contacts, and understates a steep one's. So the energy a metre "
        "falls far less with the angle than it says, though both put two undulations before 2.5. "
        "Where it warns, the simulated body sags and still advances. From three undulations it "
        "gives too little work. Chen et al. measured a peak of 0.5 N m on their real robot with "
        "the first wave (section 3.3), which is below both figures.",
    )
