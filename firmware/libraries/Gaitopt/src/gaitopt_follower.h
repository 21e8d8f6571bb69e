/* Follows commands of speed and turn, holds the heading, levels the trunk and notices a fall.
 * The equations are those of gaitopt's Follower, in gaitopt/gaits/drive/follower.py.
 * C99 with no allocation, no library and no platform code. */
#ifndef GAITOPT_FOLLOWER_H
#define GAITOPT_FOLLOWER_H

#include "gaitopt_player.h"

#ifdef __cplusplus
extern "C" {
#endif

#define GAITOPT_COMMAND_TIMEOUT_US 500000UL

enum { GAITOPT_FORWARD, GAITOPT_SIDEWAYS, GAITOPT_TURN, GAITOPT_AXES };

typedef struct {
    float heading_gain, heading_integral_gain, heading_lag_s;
    float level_gain, level_rate_gain_s, level_lag_s, fall_deg;
    const float *yaw_joints, *roll_joints, *pitch_joints; /* null stands for zeros */
} gaitopt_law;

/* gaitopt_gait.h fills this in from an exported header. */
typedef struct {
    gaitopt_gait gait;
    uint8_t knot_counts[GAITOPT_AXES];
    const float *knots[GAITOPT_AXES];
    /* [forward][sideways][turn][table]. Null for a gait that cannot be driven, which plays at its
     * one speed for any forward command above 0. */
    const int16_t *weight_counts;
    float weight_per_count;
    gaitopt_law law;
} gaitopt_drive;

/* The base's attitude, with x forward, y to the left and z up. All angles are right-handed. */
typedef struct {
    float heading_deg, roll_deg, pitch_deg, roll_deg_s, pitch_deg_s;
    float tilt_deg; /* between the base's up and the world's */
} gaitopt_reading;

typedef struct {
    const gaitopt_drive *drive;
    gaitopt_player player;
    bool levels;     /* clear it if the IMU's forward axis is unknown */
    bool has_fallen; /* stays set until the next start */
    bool is_ending, has_heading;
    float goal[GAITOPT_AXES], command[GAITOPT_AXES];
    uint32_t goal_left_us, tilted_us, ending_us;
    float heading_deg, error_deg, smooth_deg, trim_deg_s, level_deg[2];
} gaitopt_follower;

/* Starts at rest, with no command. */
void gaitopt_start(gaitopt_follower *follower, const gaitopt_drive *drive);

/* Sets the goal, limited to the gait's envelope. After `lasts_us` it becomes a stop, so repeat it
 * or give a longer time than GAITOPT_COMMAND_TIMEOUT_US. A NaN is a stop too. */
void gaitopt_command(gaitopt_follower *follower, float forward_m_s, float sideways_m_s,
                     float turn_deg_s, uint32_t lasts_us);

/* Advances by one frame. `reading` is null if there is no IMU, or no good reading now. */
void gaitopt_step(gaitopt_follower *follower, uint32_t step_us, const gaitopt_reading *reading);

/* A joint's pulse for this frame. */
float gaitopt_joint_pulse_us(const gaitopt_follower *follower, uint16_t joint);

/* Begins a ramp to the rest pose that no command undoes. A fall does the same. */
void gaitopt_end(gaitopt_follower *follower);

/* True once that ramp is over, and the servos may be switched off. */
bool gaitopt_has_ended(const gaitopt_follower *follower);

#ifdef __cplusplus
}
#endif

#endif
