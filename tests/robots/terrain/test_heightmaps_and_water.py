import numpy as np
import pytest
from PIL import Image

import gaitopt
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.heightmaps import with_heights_read
from gaitopt.simulation.world import World
from tests.helpers import metrics, robot

# Higher ahead, and higher still to the left.
HEIGHTS = np.add.outer([0.02, 0.01, 0, 0, 0], [0, 0, 0, 0, 0, 0.03, 0.06])


def height_at(world, x, y):
    import mujoco

    middle = world.rest.subtree_com[world.bodies.start]
    start, geom = np.array([middle[0] + x, middle[1] + y, 1.0]), np.zeros(1, np.int32)
    return 1 - mujoco.mj_ray(
        world.model, world.rest, start, np.array([0, 0, -1.0]), None, 1, -1, geom
    )


@pytest.mark.parametrize("name", ["map.png", "deep.png", "map.csv", "german.csv", "map.txt"])
def test_a_map_lies_under_the_robot_as_it_looks_from_above(name, tmp_path):
    Image.fromarray(np.uint8(HEIGHTS / 0.08 * 200 + 20)).convert("RGB").save(tmp_path / "map.png")
    Image.fromarray(np.uint16(HEIGHTS / 0.08 * 60000)).save(tmp_path / "deep.png")
    np.savetxt(tmp_path / "map.csv", HEIGHTS + 312, delimiter=",", header="the yard")
    np.savetxt(tmp_path / "map.txt", HEIGHTS)
    german = (tmp_path / "map.csv").read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "german.csv").write_text(german, encoding="utf-16", newline="\r\n")
    ground = Ground(kind="heightmap", file=name, spacing=0.5, height=0.08)
    world = World(robot("y1-pp"), with_heights_read(ground, tmp_path))
    heights = [height_at(world, x, y) for x, y in [(1, 0), (1, 0.5), (-1, 0.5), (1, -0.5)]]
    assert heights == pytest.approx([0.03, 0.04, 0.01, 0.03], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "0,1\n2\n", "line 2 has 1 heights"),
        ("a.csv", "x,y\n0,1\n", "line 1: 'x' is not a number"),
        ("a.csv", "#N/A,1\n0,1\n2,3\n", "line 1: '#N/A' is not a number"),
        ("a.csv", "0,1\n2,300\n", "Give them in metres"),
        ("a.csv", "", "Give 2 to 512 points"),
        ("a.png", "0,1\n2,3\n", "it is no image"),
    ],
)
def test_a_bad_map_is_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(gaitopt.InputError, match=f"ground.file: .*{name}: .*{message}"):
        with_heights_read(Ground(kind="heightmap", file=name), tmp_path)


def test_a_run_keeps_its_map(cli, tmp_path):
    np.savetxt("yard.csv", HEIGHTS / 10, delimiter=",")
    keys = [
        "ground.kind=heightmap",
        "ground.file=yard.csv",
        "search.evaluations=40",
        "search.finalists=1",
    ]
    keys += ["perturbations=slippery", "robot=y1-pp"]
    best = cli(
        "run", "snake", *(f"--set={key}" for key in keys), "--workers", 1, "--out", "r", "--json"
    )["best"]
    (tmp_path / "yard.csv").unlink()
    assert cli("simulate", "r", "--json")["speed_m_s"] == pytest.approx(best["speed_m_s"])
    cli("model", "r", "--mjcf", "yard.xml")
    assert "<hfield" in (tmp_path / "yard.xml").read_text()


def test_a_chain_swims_against_its_wave_and_does_not_sink():
    swum = [
        metrics(
            robot("y1-yaw-8"),
            {"controller": "h1", "period": 1, "amplitude": 30, "phase_step": step},
            {"fluid": "Water"},
        )
        for step in (50, -50)
    ]
    assert swum[0]["forward_m_s"] > 0.02 > -0.02 > swum[1]["forward_m_s"]
    assert swum[0]["airborne"] > 0.9
