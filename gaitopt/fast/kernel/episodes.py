"""The loop over servo frames: lanes take episodes, play their tables, and are measured.

A lane takes the next episode as soon as its own has ended, so a short one or a fall wastes nothing.
"""

import math
from typing import Any

import numpy as np

from gaitopt.fast.kernel import dynamics, ground, imu_law, self_collision
from gaitopt.fast.kernel.algebra import arctan2, vector, wrapped
from gaitopt.fast.kernel.lanes import (
    Lanes,
    Mask,
    Variable,
    clip,
    floor,
    lane_numbers,
    loop,
    maximum,
    minimum,
    repeat,
    tracing,
    when,
    where,
)
from gaitopt.fast.kernel.memory import Memory, routine
from gaitopt.fast.layout import Field
from gaitopt.fast.records import BODY, FOOT, SELF, Episode, Outcome


def run_episodes(memory: Memory) -> None:
    """The kernel: run every episode of the batch."""
    batch, episode = memory.batch[0], memory.episode[0]
    take_episodes(memory)
    with repeat(lambda: episode.number > 0):
        _shove(memory)
        with when(memory.law.count):
            imu_law.steer(memory)
        command(memory)
        until_look = Variable(0)
        for step in loop(0, batch.steps_per_frame):
            with when(until_look.value == 0):
                ground.fill_slots(memory)
                self_collision.find_pairs(memory)
                until_look.value = batch.steps_per_look
            until_look.value -= 1
            dynamics.step(memory, step)
            _count_contacts(memory)
        observe(memory)
        with when((~(episode.number > 0)).any() * (batch.started < batch.episodes)):
            take_episodes(memory)


def take_episodes(memory: Memory) -> None:
    """Give each idle lane one of the episodes that are left, and take its first sample."""
    load_episodes(memory)
    dynamics.place_links(memory)
    start_tally(memory)


@routine
def load_episodes(memory: Memory) -> None:
    batch, episode = memory.batch[0], memory.episode[0]
    is_idle = ~(episode.number > 0)
    for lane in loop(0, tracing.width):
        is_next = is_idle & (abs(lane_numbers() - lane.lanes()) < 0.5)
        with when(is_next.any() * (batch.started < batch.episodes)):
            batch.started += 1
            episode.number = where(is_next, batch.started.lanes(), episode.number)
    is_new = is_idle & (episode.number > 0)
    listed = memory.episodes.gather_row(episode.number - 1, Episode.size)
    for name, field in vars(Episode).items():
        if isinstance(field, Field) and name != "number":
            setattr(episode, name, where(is_new, listed[field.places], getattr(episode, name)))
    for place in loop(0, memory.state.count):
        first = memory.starts.gather(episode.variation, memory.state.count, place)
        memory.state[place].value = where(is_new, first, memory.state[place].value)


def _shove(memory: Memory) -> None:
    """Add to the speed along the world's y, in the lanes whose shove is due."""
    base, speed = memory.base[0], memory.episode[0].shove_m_s
    is_due = abs(memory.tally[0].frame - memory.batch[0].shove_frame) < 0.5
    with when(is_due := is_due & (abs(speed) > 0)):
        base.velocity += vector(np.zeros(4), where(is_due, speed, 0.0), 0.0)
        dynamics.place_links(memory)


@routine
def command(memory: Memory) -> None:
    """Sample each lane's table for this frame, and pass the targets through the servos' delays.

    target = rest + ramp × (table - rest) + steering, as `GaitTable.sample` and `ramp` define them.
    """
    batch, episode, frame = memory.batch[0], memory.episode[0], memory.tally[0].frame
    rows = batch.table_frames.lanes()
    cycles = frame / episode.period_frames + episode.phase
    position = (cycles - floor(cycles)) * rows
    before = minimum(floor(position), rows - 1)
    after, first_row = where(before + 1 < rows, before + 1, 0.0), (episode.number - 1) * rows
    progress = where(frame < episode.ramp_frames, frame / episode.ramp_frames, 1.0)
    share = progress * progress * (3 - 2 * progress)
    for number in loop(1, memory.links.count):
        hinge, servo = memory.hinges[number], memory.servos[number]
        with when(hinge.column > -1):
            start, end = (
                memory.angles.gather(first_row + row, batch.table_columns, hinge.column)
                for row in (before, after)
            )
            played = (start + (position - before) * (end - start)) * (math.pi / 180)
            target = hinge.rest + share * (played - hinge.rest) + memory.steering[number].value
            newest = number * batch.target_frames
            due = newest + hinge.delay_frames
            for place in loop(due + 1, newest, -1):
                memory.targets[place].value = memory.targets[place - 1].value
            memory.targets[newest].value = clip(target, hinge.least_target, hinge.most_target)
            servo.target, servo.earlier_target = (
                memory.targets[due].value,
                memory.targets[due + 1].value,
            )


def _count_contacts(memory: Memory) -> None:
    foot, body, between = touches = [memory.touches[kind] for kind in (FOOT, BODY, SELF)]
    depths = maximum(foot.value, body.value), body.value, between.value
    memory.tally[0].frame_contacts += vector(*(where(depth > 0, 1.0, 0.0) for depth in depths))
    for touch in touches:
        touch.value = 0.0


def _posture(memory: Memory) -> tuple[Any, Lanes, Lanes]:
    """The robot's centre, heading and roll, as `World` defines them."""
    sums = Variable(np.zeros(7))
    for number in loop(0, memory.links.count):
        link, motion = memory.links[number], memory.motions[number]
        centre, by_x, by_y = link.moments @ np.column_stack([motion.axes, motion.origin]).T
        facing = by_x[0] + by_y[1], by_x[1] - by_y[0]
        sums.value += vector(centre, facing, link.left_and_up @ motion.axes[2])
    *centre, ahead, aside, left, up = sums.value
    below_base = vector(memory.base[0].position[:2], 0.0)
    return below_base + vector(*centre), arctan2(aside, ahead), arctan2(left, up)


@routine
def start_tally(memory: Memory) -> None:
    tally = memory.tally[0]
    centre, heading, roll = _posture(memory)
    is_new = tally.frame < 0.5
    tally.sample = where(is_new, vector(centre[:2], heading, roll, 0.0), tally.sample)
    tally.start_heading = where(is_new, heading, tally.start_heading)


@routine
def observe(memory: Memory) -> None:
    """Sample the robots at the end of a frame, and end the episodes that are over."""
    scene, batch, episode, tally = (
        memory.scene[0],
        memory.batch[0],
        memory.episode[0],
        memory.tally[0],
    )
    tally.frame = frame = tally.frame + 1
    (x, y, z), heading, roll = _posture(memory)
    before = tally.sample
    heading, roll = (
        last + wrapped(now - last) for now, last in ((heading, before[2]), (roll, before[3]))
    )
    tally.sample = sample = vector(
        x, y, heading, roll, before[4] + tally.frame_power * batch.step_s
    )
    upright, height = memory.motions[0].axes[2] @ scene.base_up, z - scene.ground_level_m

    is_running, is_last = episode.number > 0, frame >= episode.frames
    _record_cycles(memory, before, sample, is_running, is_last)
    is_measured = (frame >= batch.first_measured_frame) & ~is_last
    tally.contacts += where(is_measured, tally.frame_contacts, 0.0)
    tally.heading += where(is_measured, heading, 0.0)
    tally.peak_torque = maximum(where(is_measured, tally.frame_peak, 0.0), tally.peak_torque)
    tally.least_upright = minimum(where(is_measured, upright, math.inf), tally.least_upright)
    tally.least_height = minimum(where(is_measured, height, math.inf), tally.least_height)
    tally.frame_contacts, tally.frame_power, tally.frame_peak = 0.0, 0.0, 0.0
    for servo in memory.servos:
        servo.load += where(is_measured, vector(servo.saturated_steps, servo.torque_squared), 0.0)
        servo.saturated_steps = servo.torque_squared = 0.0

    diverged = ~(abs(x - before[0]) + abs(y - before[1]) + 0 * z < scene.runaway_m)
    fell = (upright < batch.fallen_upright) | (height < batch.fallen_height_m)
    with when(has_ended := is_running & (is_last | fell | diverged)):
        _report(memory, has_ended, fell=where(fell, 1.0, 0.0), diverged=where(diverged, 1.0, 0.0))
        episode.number = where(has_ended, 0.0, episode.number)


def _record_cycles(
    memory: Memory, before: Any, sample: Any, is_running: Mask, is_last: Mask
) -> None:
    """Interpolate between two samples, for each cycle that ended between them."""
    batch, episode, tally = memory.batch[0], memory.episode[0], memory.tally[0]

    def frames_ago() -> Lanes:
        return tally.frame - batch.warm_up_frames - tally.cycle * episode.period_frames

    def is_due() -> Mask:
        return is_running & (tally.cycle <= episode.cycles) & ((frames_ago() >= 0) | is_last)

    with repeat(is_due):
        due, then = is_due(), sample + clip(frames_ago(), 0.0, 1.0) * (before - sample)
        row = (episode.number - 1) * batch.path_points.lanes() + tally.cycle
        memory.paths.scatter(due, then, row, len(then))
        tally.cycle += where(due, 1.0, 0.0)


def _report(memory: Memory, has_ended: Mask, **fields: Lanes) -> None:
    """Write the `Outcome` of the lanes that have ended. Other fields are those of the tally."""
    saturated, load = Variable(0.0), Variable(0.0)
    for servo in memory.servos:
        steps, squared = servo.load
        saturated.value = maximum(steps, saturated.value)
        load.value = maximum(squared / (servo.stall * servo.stall), load.value)
    fields |= {"saturated_steps": saturated.value, "load_squared": load.value}
    names = [name for name, field in vars(Outcome).items() if isinstance(field, Field)]
    values = [fields[name] if name in fields else getattr(memory.tally[0], name) for name in names]
    memory.outcomes.scatter(has_ended, vector(*values), memory.episode[0].number - 1, Outcome.size)
