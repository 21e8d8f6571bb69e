"""Runs batches of episodes on the kernel."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.fast import imu_law, records
from gaitopt.fast.layout import PerLane
from gaitopt.fast.model import hinges
from gaitopt.fast.model.patches import Surface
from gaitopt.fast.model.shapes import self_collision_tables
from gaitopt.fast.model.tree import Tree
from gaitopt.fast.outcomes import as_cycles
from gaitopt.fast.records import SLOTS, TABLES, Batch, Episode, Outcome, Tally
from gaitopt.robots.physics import introspection
from gaitopt.robots.scene import whole_step
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.falls import Fall
from gaitopt.simulation.episodes import RUNAWAY_LENGTHS_PER_S
from gaitopt.simulation.playback import SHOVE_AT_S, shove_m_s
from gaitopt.simulation.world import World

LOOK_INTERVAL_S = 0.02
"""The kernel looks for points and pairs that may touch at least this often."""
ROWS_PER_CALL = 2**17
"""Bounds the rows of tables in one call of the kernel, which cannot be interrupted."""
_CACHE_LINE = 64


def _zeros(rows: int, *shape: int) -> np.ndarray:
    """An array of float32 that starts on a cache line, as SIMD loads need."""
    size = rows * math.prod(shape)
    room = np.zeros(size + _CACHE_LINE, dtype=np.float32)
    return room[-room.ctypes.data % _CACHE_LINE // 4 :][:size].reshape(rows, *shape)


class FastEngine:
    """Simulates many episodes of one world at once, one in each SIMD lane.

    Args:
        world: The robot and its ground, for which `why_not` gives None.
        target: A `compiler.Target`, to run the code of another kind of CPU than this one.
    """

    def __init__(self, world: World, target: Any = None) -> None:
        self._world, self._target = world, target
        self._tree = tree = Tree(world)
        self._surface = surface = Surface(tree)
        scene = records.Scene.table(
            gravity=world.model.opt.gravity,
            base_up=world.base_up,
            ground_level_m=world.ground_level_m - surface.floor_m,
            runaway_m=RUNAWAY_LENGTHS_PER_S
            * max(world.robot.size_m)
            / world.robot.skeleton.frame_rate_hz,
            **surface.scene,
        )
        self._shared = {"scene": scene, "links": tree.links(surface.links), **surface.tables}
        self._shared |= self_collision_tables(tree)
        self._hinges = functools.cache(functools.partial(hinges.hinge_table, tree))
        self._start = functools.lru_cache(maxsize=256)(self._read_start)

    def run(
        self,
        frames_deg: np.ndarray,
        periods_s: np.ndarray,
        fidelity: Fidelity,
        variations: Sequence[Variation],
        fall: Fall | None = None,
        steering: imu_law.Steering | None = None,
    ) -> Cycles:
        """Play one episode of each gait table. Its result does not depend on the others.

        Args:
            frames_deg: The tables, shape (episodes, frames, joints).
            periods_s: Their periods, shape (episodes,).
            fidelity: The step and the length. Every episode is run in full, and at full accuracy.
            variations: One for each episode.
            fall: If given, an episode ends when its robot has fallen.
            steering: If given, a drive gait under an IMU law adds its angles to the tables.
        """
        rate_hz = self._world.robot.skeleton.frame_rate_hz
        step_s = whole_step(self._world.robot, fidelity.step_s)
        counts = np.maximum(fidelity.cycles, np.ceil(fidelity.duration_s / periods_s - 1e-9))
        numbers: dict[Variation, int] = {}
        chosen = np.array([numbers.setdefault(each, len(numbers)) for each in variations], int)
        # These three are all that a variation changes outside the model.
        models = [replace(each, phase=0.0, ramp_s=0.0, shove=0.0) for each in numbers]
        starts = [self._start(each, step_s) for each in models]
        ramps_s = np.array([each.ramp_s * fidelity.ramp_share for each in numbers])
        episodes = Episode.table(
            len(periods_s),
            variation=chosen,
            period_frames=periods_s * rate_hz,
            phase=np.array([each.phase % 1 for each in numbers])[chosen],
            ramp_frames=ramps_s[chosen] * rate_hz,
            cycles=counts,
            shove_m_s=np.array([shove_m_s(self._world, each) for each in numbers])[chosen],
            frames=np.ceil((fidelity.warm_up_s + periods_s * counts) * rate_hz - 1e-9),
        )
        (_, rows, columns), points = frames_deg.shape, int(counts.max(initial=1)) + 1
        settings = self._settings(fidelity, step_s, fall or Fall(math.inf, -math.inf))
        settings |= {"table_frames": rows, "table_columns": columns, "path_points": points}
        settings["has_gaps"] = any(start["gaps"].any() for start in starts)
        settings["has_edges"] = any(each.edge for each in numbers)
        tables = {
            "episodes": episodes,
            "angles": frames_deg,
            "paths": np.zeros((len(episodes), points, Tally.sample.places.size), np.float32),
            "outcomes": Outcome.table(len(episodes)),
            "gains": imu_law.gain_table(steering, len(episodes)),
        }
        frames = int(Episode.column(episodes, "frames").max(initial=0))
        shared = imu_law.shared_tables(steering, self._world, frames)
        shared["hinges"] = self._hinges(step_s)
        attitudes = imu_law.past_attitudes(steering, self._world)
        per_call = max(1, ROWS_PER_CALL // max(rows, points))
        for first in range(0, len(episodes), per_call):
            some = {name: table[first : first + per_call] for name, table in tables.items()}
            batch = Batch.table(episodes=len(some["episodes"]), **settings)
            flat = {
                name: np.ravel(table).astype(np.float32, copy=False) for name, table in some.items()
            }
            self._call(flat | shared | {"batch": batch}, starts, attitudes)
        tables["batch"] = Batch.table(**settings)
        return as_cycles(self._world, tables, settings["steps_per_frame"], periods_s)

    def _settings(self, fidelity: Fidelity, step_s: float, fall: Fall) -> dict[str, Any]:
        """The fields of `Batch` that do not depend on the episodes."""
        rate_hz = self._world.robot.skeleton.frame_rate_hz
        steps, looks = (
            round(1 / (rate_hz * step_s)),
            math.ceil(1 / (rate_hz * LOOK_INTERVAL_S) - 1e-9),
        )
        return {
            "step_s": step_s,
            "steps_per_frame": steps,
            "steps_per_look": math.ceil(steps / looks),
            "target_frames": hinges.target_frames(self._tree),
            "shove_frame": round(SHOVE_AT_S * rate_hz),
            "warm_up_frames": fidelity.warm_up_s * rate_hz,
            "first_measured_frame": max(1, math.ceil(fidelity.warm_up_s * rate_hz - 1e-7)),
            "fallen_upright": math.cos(math.radians(fall.tilt_deg)) if fall.tilt_deg < 180 else -2,
            "fallen_height_m": fall.height_m,
        }

    def _read_start(self, variation: Variation, step_s: float) -> dict[str, np.ndarray]:
        """The tables that a variation sets, read from the model that MuJoCo would verify on."""
        world = self._world
        model = world.varied(world.model.opt.timestep, variation)
        pose = model.key_qpos[0, introspection.free_address(model) :]
        base = records.Base.table(
            friction_factor=variation.friction,
            position=pose[:3] - [0, 0, self._surface.floor_m],
            quaternion=pose[3:7] / np.linalg.norm(pose[3:7]),
            **self._surface.edge(variation.edge),
        )
        return {
            "base": base,
            "bodies": self._tree.bodies(variation.mass),
            **hinges.hinge_state(self._tree, model, step_s),
            "materials": self._surface.materials(model, step_s),
            "approaches": records.Approach.table(len(self._shared["pairs"])),
            "tally": records.Tally.table(least_upright=1.0, least_height=math.inf),
        }

    def _call(
        self, batch: dict[str, np.ndarray], starts: list[dict[str, np.ndarray]], attitudes: int
    ) -> None:
        """Lay out the lanes' memory, and run the kernel, which fills `paths` and `outcomes`."""
        from gaitopt.fast.compiler import load  # LLVM is needed only now.

        kernel, tables = load(self._target), self._shared | batch
        tables["starts"] = np.concatenate(
            [table.ravel() for start in starts for table in start.values()]
        )
        tables["state"] = free = _zeros(len(tables["starts"]) // len(starts), kernel.lanes)
        for name, table in starts[0].items():
            tables[name], free = (
                free[: table.size].reshape(*table.shape, kernel.lanes),
                free[table.size :],
            )
        links, patches = len(self._tree), len(tables["patches"])
        working = {"motions": links, "articulated": links, "responses": links, "loads": links}
        working |= {
            "slots": 2 * patches * SLOTS,
            "slots_in_use": 2 * patches,
            "episode": 1,
            "touches": len(records.KINDS_OF_TOUCH),
        }
        working |= {"placed": len(tables["shapes"]), "near_pairs": len(tables["pairs"])}
        working |= {"law_state": 1, "attitudes": attitudes, "steering": links}
        for name, rows in working.items():
            record = TABLES[name]
            tables[name] = _zeros(
                rows, record.size, kernel.lanes if issubclass(record, PerLane) else 1
            )
        kernel(tables)
