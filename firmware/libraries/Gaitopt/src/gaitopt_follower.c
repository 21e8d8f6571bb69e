#include "gaitopt_follower.h"

#include <stddef.h>

#define MAX_ERROR_DEG 120.0f
#define MAX_TURNING_ERROR_DEG 15.0f
#define MAX_LEVELLING_DEG 10.0f
#define FALLEN_FOR_US 90000UL
#define RAMP_US ((uint32_t)(GAITOPT_RAMP_S * 1e6f))

static float least(const gaitopt_drive *drive, int axis) { return drive->knots[axis][0]; }

static float most(const gaitopt_drive *drive, int axis) {
    return drive->knots[axis][drive->knot_counts[axis] - 1];
}

static float limited(const gaitopt_drive *drive, int axis, float value) {
    return gaitopt_clip(value, least(drive, axis), most(drive, axis));
}

static float lag(float value, float goal, float lag_s, float step_s) {
    return value + (goal - value) * step_s / (lag_s + step_s);
}

static float wrapped(float angle_deg) {
    float turns = angle_deg * (1.0f / 360);
    return angle_deg - 360.0f * (int32_t)(turns + (turns < 0 ? -0.5f : 0.5f));
}

static void watch_for_fall(gaitopt_follower *follower, uint32_t step_us,
                           const gaitopt_reading *reading) {
    bool is_tilted = reading && reading->tilt_deg > follower->drive->law.fall_deg;
    follower->tilted_us = is_tilted ? follower->tilted_us + step_us : 0;
    if (follower->tilted_us > FALLEN_FOR_US) follower->has_fallen = true;
}

/* Moves the command towards the goal. Returns whether either is other than a stop. */
static bool approach(gaitopt_follower *follower, float step_s) {
    bool walks = false;
    for (int axis = 0; axis < GAITOPT_AXES; axis++) {
        float low = least(follower->drive, axis), high = most(follower->drive, axis);
        float change = (-low > high ? -low : high) * step_s / GAITOPT_RAMP_S;
        float goal = follower->goal[axis];
        follower->command[axis] = gaitopt_towards(follower->command[axis], goal, change);
        walks = walks || goal != 0 || follower->command[axis] != 0;
    }
    return walks;
}

/* How far the body's heading is from the base's, as the joints stand. */
static float bend_deg(const gaitopt_follower *follower) {
    const float *yaw = follower->drive->law.yaw_joints;
    float sum = 0;
    for (uint16_t joint = 0; yaw && joint < follower->drive->gait.joints; joint++)
        if (yaw[joint] != 0) sum += yaw[joint] * gaitopt_swing_deg(&follower->player, joint);
    return sum;
}

/* Returns the turn that holds the heading. */
static float hold_heading(gaitopt_follower *follower, float step_s, bool has_heading,
                          float heading_deg) {
    const gaitopt_law *law = &follower->drive->law;
    float turn_deg_s = follower->command[GAITOPT_TURN];
    bool holds = has_heading && follower->has_heading && follower->player.stepping > 0;
    float turned_deg = wrapped(heading_deg - follower->heading_deg);
    follower->has_heading = has_heading;
    follower->heading_deg = heading_deg;

    float limit_deg = follower->goal[GAITOPT_TURN] != 0 ? MAX_TURNING_ERROR_DEG : MAX_ERROR_DEG;
    float error_deg = follower->error_deg + turn_deg_s * step_s - turned_deg;
    follower->error_deg = holds ? gaitopt_clip(error_deg, -limit_deg, limit_deg) : 0;
    follower->smooth_deg = lag(follower->smooth_deg, follower->error_deg, law->heading_lag_s, step_s);
    if (holds) {
        float change = law->heading_integral_gain * follower->smooth_deg * step_s;
        follower->trim_deg_s = limited(follower->drive, GAITOPT_TURN, follower->trim_deg_s + change);
    } else {
        follower->trim_deg_s = lag(follower->trim_deg_s, 0, GAITOPT_RAMP_S, step_s);
    }
    return turn_deg_s + law->heading_gain * follower->smooth_deg + follower->trim_deg_s;
}

static void level(gaitopt_follower *follower, float step_s, const gaitopt_reading *reading) {
    const gaitopt_law *law = &follower->drive->law;
    for (int axis = 0; axis < 2; axis++) {
        float wanted = 0;
        if (reading && follower->levels)
            wanted = law->level_gain * (axis ? reading->pitch_deg : reading->roll_deg) +
                     law->level_rate_gain_s * (axis ? reading->pitch_deg_s : reading->roll_deg_s);
        wanted = gaitopt_clip(wanted, -MAX_LEVELLING_DEG, MAX_LEVELLING_DEG);
        follower->level_deg[axis] = lag(follower->level_deg[axis], wanted, law->level_lag_s, step_s);
    }
}

/* Sets the tables' weights, which are trilinear in the cell of the grid that holds the command. */
static void blend(gaitopt_follower *follower, float turn_deg_s) {
    const gaitopt_drive *drive = follower->drive;
    uint8_t cells[GAITOPT_AXES], tables = drive->gait.tables;
    float shares[GAITOPT_AXES], *weights = follower->player.weights;
    for (int axis = 0; axis < GAITOPT_AXES; axis++) {
        const float *knots = drive->knots[axis];
        float value = limited(drive, axis, axis == GAITOPT_TURN ? turn_deg_s : follower->command[axis]);
        uint8_t cell = 0;
        while (cell + 1 < drive->knot_counts[axis] && knots[cell + 1] <= value) cell++;
        cells[axis] = cell;
        /* On a knot the share is 0, so the knot after the last is never read. */
        shares[axis] = value > knots[cell] ? (value - knots[cell]) / (knots[cell + 1] - knots[cell]) : 0;
    }
    for (uint8_t table = 0; table < tables; table++) weights[table] = 0;
    for (int corner = 0; corner < 1 << GAITOPT_AXES; corner++) {
        float share = drive->weight_per_count;
        size_t row = 0;
        for (int axis = 0; axis < GAITOPT_AXES; axis++) {
            int is_upper = corner >> axis & 1;
            share *= is_upper ? shares[axis] : 1 - shares[axis];
            row = row * drive->knot_counts[axis] + cells[axis] + is_upper;
        }
        for (uint8_t table = 0; share != 0 && table < tables; table++)
            weights[table] += share * drive->gait.read(drive->weight_counts + row * tables + table);
    }
}

void gaitopt_start(gaitopt_follower *follower, const gaitopt_drive *drive) {
    *follower = (gaitopt_follower){.drive = drive, .levels = true};
    gaitopt_player_start(&follower->player, &drive->gait);
}

void gaitopt_command(gaitopt_follower *follower, float forward_m_s, float sideways_m_s,
                     float turn_deg_s, uint32_t lasts_us) {
    const float given[GAITOPT_AXES] = {forward_m_s, sideways_m_s, turn_deg_s};
    const gaitopt_drive *drive = follower->drive;
    follower->goal_left_us = lasts_us;
    for (int axis = 0; axis < GAITOPT_AXES; axis++) {
        follower->goal[axis] = drive->weight_counts ? limited(drive, axis, given[axis]) : given[axis];
        if (given[axis] != given[axis]) follower->goal_left_us = 0;
    }
}

void gaitopt_step(gaitopt_follower *follower, uint32_t step_us, const gaitopt_reading *reading) {
    if (!step_us) return;
    float step_s = step_us * 1e-6f;
    if (follower->is_ending && follower->ending_us < RAMP_US) follower->ending_us += step_us;
    watch_for_fall(follower, step_us, reading);
    if (follower->has_fallen) gaitopt_end(follower);
    if (follower->has_fallen || follower->goal_left_us < step_us)
        gaitopt_command(follower, 0, 0, 0, 0);
    else
        follower->goal_left_us -= step_us;

    if (!follower->drive->weight_counts) {
        gaitopt_player_step(&follower->player, step_us, follower->goal[GAITOPT_FORWARD] > 0);
        return;
    }
    float heading_deg = reading ? reading->heading_deg + bend_deg(follower) : 0;
    gaitopt_player_step(&follower->player, step_us, approach(follower, step_s));
    blend(follower, hold_heading(follower, step_s, reading != NULL, heading_deg));
    level(follower, step_s, reading);
}

float gaitopt_joint_pulse_us(const gaitopt_follower *follower, uint16_t joint) {
    const gaitopt_drive *drive = follower->drive;
    float offset_deg = gaitopt_swing_deg(&follower->player, joint);
    if (drive->law.roll_joints) offset_deg += drive->law.roll_joints[joint] * follower->level_deg[0];
    if (drive->law.pitch_joints) offset_deg += drive->law.pitch_joints[joint] * follower->level_deg[1];
    if (follower->ending_us)
        offset_deg *= gaitopt_smoothstep(gaitopt_clip(1 - follower->ending_us * (1.0f / RAMP_US), 0, 1));
    return gaitopt_pulse_us(&drive->gait, joint, drive->gait.rest_deg[joint] + offset_deg);
}

void gaitopt_end(gaitopt_follower *follower) { follower->is_ending = true; }

bool gaitopt_has_ended(const gaitopt_follower *follower) { return follower->ending_us >= RAMP_US; }
