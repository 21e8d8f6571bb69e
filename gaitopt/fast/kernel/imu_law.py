"""A drive gait's heading and levelling law, for a steady command to go straight.

It is `gaits.drive.Follower`, in radians, with the IMU of `simulation.imu`. Its angles are added to
those of the episode's own table.
"""

from typing import Any

from gaitopt.fast.kernel.algebra import arctan2, norm, vector, wrapped
from gaitopt.fast.kernel.lanes import Lanes, Variable, clip, floor, loop, minimum, when, where
from gaitopt.fast.kernel.memory import Memory, routine
from gaitopt.fast.records import Gains


def _read_imu(memory: Memory, is_first: Any) -> Any:
    """The delayed and noisy heading, roll and pitch, and the rates of the last two."""
    law, past = memory.law[0], memory.attitudes
    turn = memory.motions[0].axes @ law.rest_axes.T
    pitch = arctan2(-turn[2, 0], norm(turn[2, 1:]))
    now = vector(arctan2(turn[1, 0], turn[0, 0]), arctan2(turn[2, 1], turn[2, 2]), pitch)
    for place in loop(past.count - 1, 0, -1):
        past[place].angles = where(is_first, now, past[place - 1].angles)
    past[0].angles = now
    shown, before = past[past.count - 2].angles, past[past.count - 1].angles
    rates = [wrapped(each) / law.frame_s for each in (shown - before)[1:]]
    return vector(shown, *rates) + memory.imu_errors.gather_row(memory.tally[0].frame, 5)


def _lag(value: Any, goal: Any, lag_s: Lanes, step_s: Lanes) -> Any:
    return value + (goal - value) * (step_s / (lag_s + step_s))


@routine
def steer(memory: Memory) -> None:
    """Step the law, and set each hinge's `steering` for this frame."""
    law, state, episode = memory.law[0], memory.law_state[0], memory.episode[0]
    frame, h = memory.tally[0].frame, law.frame_s
    row, is_first = memory.gains.gather_row(episode.number - 1, Gains.size), frame < 0.5

    def gain(name: str) -> Lanes:
        return row[int(getattr(Gains, name).places)]

    reading = _read_imu(memory, is_first)
    heading = reading[0] + where(is_first, 0.0, state.swing_yaw)
    error = where(is_first, gain("first_error"), state.error - wrapped(heading - state.heading))
    state.heading, state.error = heading, (error := clip(error, -law.most_error, law.most_error))
    smooth = _lag(where(is_first, 0.0, state.smooth), error, gain("heading_lag_s"), h)
    trim = where(is_first, 0.0, state.trim) + gain("heading_integral_gain") * smooth * h
    state.smooth, state.trim = smooth, (trim := clip(trim, -law.most_turn, law.most_turn))
    wanted = gain("level_gain") * reading[1:3] + gain("level_rate_gain_s") * reading[3:]
    wanted = vector(*(clip(each, -law.most_level, law.most_level) for each in wanted))
    state.level = level = _lag(where(is_first, 0.0, state.level), wanted, gain("level_lag_s"), h)

    knots, rows = law.knots.lanes(), law.table_frames.lanes()
    turn = clip(gain("heading_gain") * smooth + trim, -law.most_turn, law.most_turn)
    along = (turn / law.most_turn + 1) * 0.5 * (knots - 1)
    knot = minimum(floor(along), knots - 2)
    cycles = frame / episode.period_frames
    position = (cycles - floor(cycles)) * rows
    before = minimum(floor(position), rows - 1)
    after = where(before + 1 < rows, before + 1, 0.0)
    stepping = minimum(frame / episode.ramp_frames, 1.0)
    yaw = Variable(0.0)
    for number in loop(1, memory.links.count):
        column = memory.hinges[number].column
        with when(column > -1):
            sides = []
            for table in (knot, knot + 1):
                first = (gain("command") * knots + table) * rows
                start, end = (
                    memory.swings.gather(first + each, memory.batch[0].table_columns, column)
                    for each in (before, after)
                )
                sides.append(start + (position - before) * (end - start))
            swing = sides[0] + (along - knot) * (sides[1] - sides[0])
            swing = stepping * stepping * (3 - 2 * stepping) * swing
            joint = memory.law_joints[column]
            yaw.value += joint.yaw * swing
            memory.steering[number].value = swing + joint.level @ level
    state.swing_yaw = yaw.value
