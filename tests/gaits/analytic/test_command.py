import pytest
from pytest import approx

from gaitopt.gaits.formats import load_gait
from gaitopt.robots.robot import load_robot
from gaitopt.robots.schema.ground import Ground
from tests.gaits.analytic.expected_motion import moves


def test_amplitude_and_phase_step_give_the_shape(cli):
    wave = cli("design", "y1-pitch-8", "--amplitude", 45, "--phase-step", 90, "--json")
    assert wave["winding_angle_deg"] == approx(31.82, abs=0.01)
    assert (wave["undulations"], wave["stable"]) == (2, True)


def test_a_pitch_yaw_chain_counts_its_pitch_joints(cli):
    wave = cli("design", "y1-pitch-yaw-16", "--winding-angle", 30, "--undulations", 2, "--json")
    assert (wave["amplitude_deg"], wave["phase_step_deg"]) == approx((42.43, -90), abs=0.01)


def test_text_says_why_a_figure_is_withheld(cli):
    text = cli("design", "y1-pitch-8", "--amplitude", 45, "--phase-step", 45).stdout
    assert "withheld: under 2 undulations" in text


def test_the_list_has_what_is_possible_and_why_the_rest_is_not(cli):
    listed = cli("design", "y1-pp", "--json")
    assert [gait["name"] for gait in listed["gaits"]] == ["straight"]
    assert "pitch joints" in listed["impossible"]["sidewinding"]
    assert "forward, backward" in cli("design", "y1-pp").stdout


def test_a_written_gait_plays(cli):
    cli("design", "y1-pyp", "--gait", "rotating", "--direction", "right", "--out", "gait.csv")
    assert cli("simulate", "y1-pyp", "gait.csv", "--duration", 2, "--json")["turn_deg_cycle"] < -8


@pytest.mark.parametrize(("lead", "direction", "sign"), [(90, "backward", -1), (-90, "forward", 1)])
def test_a_wave_goes_the_way_and_the_distance_stated(cli, lead, direction, sign):
    options = ["--amplitude", 45, "--phase-step", lead, "--period", 4, "--out", "wave.json"]
    wave = cli("design", "y1-pitch-8", *options, "--json")
    (move,) = moves(load_robot("y1-pitch-8"), [load_gait("wave.json")])
    assert wave["direction"] == direction
    assert move["ahead_m"] == approx(sign * wave["step_m"], rel=0.1)


def test_the_wave_for_a_tube_crawls_in_it_and_the_unbounded_one_is_hindered(cli):
    fitted = cli("design", "y1-pitch-8", "--tube", 0.1, "--out", "fitted.json", "--json")
    free = cli("design", "y1-pitch-8", "--longest-step", "--out", "free.json", "--json")
    gaits = [load_gait("fitted.json"), load_gait("free.json")]
    inside, jammed = moves(load_robot("y1-pitch-8"), gaits, Ground(kind="tube", diameter=0.1))
    assert inside["ahead_m"] > 0.7 * fitted["step_m"]
    assert jammed["ahead_m"] < 0.5 * free["step_m"]


def test_fewest_modules_counts_the_yaw_modules_too(cli):
    answer = cli("design", "y1-pitch-yaw-8", "--fewest-modules", "--json")
    assert (answer["modules"], answer["pitch_joints"]) == (10, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("repy-quad-9", "straight chains"),
        ("y1-yaw-8 --longest-step", "pitch joints"),
        ("y1-pp --longest-step", "needs 5 pitch joints"),
        ("y1-pitch-8 --amplitude 45", "--amplitude with --phase-step"),
        ("y1-pitch-8 --amplitude nan --phase-step 90", "amplitude: nan"),
        ("y1-pitch-8 --amplitude 45 --phase-step 270", "-180 to 180"),
        ("y1-pitch-8 --winding-angle 70 --undulations 2", "0 to 63.6"),
        ("y1-pitch-8 --winding-angle 30 --undulations 5", "up to 4"),
        ("y1-pitch-8 --gait straight --tube 0.2", "one at a time"),
        ("y1-pitch-8 --gait straight --period 0", "period: 0"),
        ("y1-pitch-8 --least-energy --longest-step", "one at a time"),
        ("y1-pitch-yaw-16 --least-energy", "the easiest needs"),
        ("y1-pitch-yaw-8 --arc 90", "Give --gait NAME"),
        ("y1-pitch-yaw-8 --gait rolling --arc 20", "more than 30, or take the gait 'flapping'"),
        ("y1-pitch-yaw-8 --gait flapping --arc 40", "less than 29.9, or take the gait 'rolling'"),
        ("y1-pitch-yaw-8 --gait rolling --arc nan", "--arc: nan"),
        ("y1-pitch-yaw-8 --gait rolling --arc 400", "up to 360"),
        ("y1-pitch-yaw-8 --gait rolling --winding-angle 30", "which takes --arc"),
        ("y1-pitch-yaw-8 --gait inclined --inclination 60", "up to 45"),
        ("y1-pitch-yaw-8 --gait sidewinding --undulations 3", "Give 1 to 2"),
        ("y1-pitch-yaw-8 --gait sidewinding --undulations 0", "make no wave"),
        ("y1-pitch-yaw-8 --gait sidewinding --winding-angle 80", "Lower --winding-angle"),
        ("y1-pitch-yaw-8 --gait turning --radius 0.01", "Give 0.09 or more"),
        ("y1-pitch-yaw-8 --gait turning --radius 1 --arc 20", "--radius sets the arc"),
        ("y1-pitch-8 --gait rolling --arc 90", "Choose from: straight"),
        ("y1-pitch-8 --direction left", "--gait"),
        ("y1-pitch-8 --out gait.csv", "--gait"),
        ("y1-pitch-8 --tube 0.06", "above 0.0735"),
        ("y1-pitch-8 --min-step -1", "--min-step"),
        ("y1-pitch-8 --min-step 1", "fewest modules"),
        ("y1-pitch-8 --fewest-modules --min-step 9", "Relax"),
    ],
)
def test_bad_input_names_the_remedy(cli, arguments, message):
    assert message in cli("design", *arguments.split(), code=2).stderr
