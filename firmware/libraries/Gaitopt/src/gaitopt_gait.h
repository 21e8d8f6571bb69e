/* Describes an exported gait to the core. Include it after gait.h, in one source file.
 *
 * gaitopt_table   the gait's one table, which for a gait that can be driven goes straight ahead
 * gaitopt_blend   what a follower plays: a gait's several tables, or else its one
 */
#ifndef GAITOPT_GAIT_BINDING_H
#define GAITOPT_GAIT_BINDING_H

#include "gaitopt_player.h"

#ifndef GAIT_PHASE_PER_US /* as in a header from gaitopt 0.2 or before */
#define GAIT_PHASE_PER_US (~0ULL / GAIT_PERIOD_US)
#endif

/* gait.h has put the tables in an AVR's flash, which takes an instruction of its own. */
static int16_t gaitopt_read(const int16_t *count) {
#ifdef __AVR__
    return (int16_t)pgm_read_word(count);
#else
    return *count;
#endif
}

static const gaitopt_gait gaitopt_table = {
    GAIT_JOINTS, GAIT_FRAMES, 1, GAIT_PHASE_PER_US, &gait_centidegrees[0][0], 0.01f, false,
    gaitopt_read, gait_rest_deg, gait_zero_us, gait_us_per_deg, 0, 0,
};

#ifdef GAITOPT_FOLLOWER_H
#ifdef GAIT_DRIVE_TABLES
static const gaitopt_drive gaitopt_blend = {
    {GAIT_JOINTS, GAIT_DRIVE_FRAMES, GAIT_DRIVE_TABLES, GAIT_PHASE_PER_US,
     &gait_drive_counts[0][0], GAIT_DRIVE_DEG_PER_COUNT, true, gaitopt_read,
     gait_drive_rest_deg, gait_zero_us, gait_us_per_deg, gait_lower_deg, gait_upper_deg},
    {GAIT_FORWARD_KNOTS, GAIT_SIDEWAYS_KNOTS, GAIT_TURN_KNOTS},
    {gait_forward_m_s, gait_sideways_m_s, gait_turn_deg_s},
    &gait_weight_counts[0][0], GAIT_WEIGHT_PER_COUNT,
    {GAIT_HEADING_GAIN, GAIT_HEADING_INTEGRAL_GAIN, GAIT_HEADING_LAG_S, GAIT_LEVEL_GAIN,
     GAIT_LEVEL_RATE_GAIN_S, GAIT_LEVEL_LAG_S, GAIT_FALL_DEG,
     GAIT_YAW_JOINTS, GAIT_ROLL_JOINTS, GAIT_PITCH_JOINTS},
};
#else
static const gaitopt_drive gaitopt_blend = {
    {GAIT_JOINTS, GAIT_FRAMES, 1, GAIT_PHASE_PER_US, &gait_centidegrees[0][0], 0.01f, false,
     gaitopt_read, gait_rest_deg, gait_zero_us, gait_us_per_deg, 0, 0},
    {0, 0, 0}, {0, 0, 0}, 0, 0, {0, 0, 0, 0, 0, 0, 180, 0, 0, 0},
};
#endif
#endif

#endif
