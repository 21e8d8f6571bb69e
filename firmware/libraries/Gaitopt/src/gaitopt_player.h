/* Samples and blends a gait's tables, ramps them in and out, and turns angles into pulses.
 * C99 with no allocation, no library and no platform code. */
#ifndef GAITOPT_PLAYER_H
#define GAITOPT_PLAYER_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define GAITOPT_MAX_TABLES 32
#define GAITOPT_RAMP_S 1.0f

/* gaitopt_gait.h fills this in from an exported header. */
typedef struct {
    uint16_t joints, frames;
    uint8_t tables;
    uint64_t phase_per_us; /* a cycle is 2^64, so the phase wraps by itself and never drifts */
    const int16_t *counts; /* [table][frame][joint] */
    float deg_per_count;
    bool counts_from_rest;            /* or else from 0 degrees, in a gait of one table */
    int16_t (*read)(const int16_t *); /* some chips keep their tables in another memory */
    const float *rest_deg, *zero_us, *us_per_deg;
    const float *lower_deg, *upper_deg; /* null if the table is within the limits already */
} gaitopt_gait;

typedef struct {
    const gaitopt_gait *gait;
    float weights[GAITOPT_MAX_TABLES];
    float stepping; /* from 0 for a robot that stands, to 1 */
    float scale;    /* its smoothstep */
    uint64_t phase;
    uint16_t frame, share; /* the phase as a frame, and 32768ths of the way to the next */
} gaitopt_player;

/* Starts at rest, with all the weight on the first table. */
void gaitopt_player_start(gaitopt_player *player, const gaitopt_gait *gait);

/* Advances the phase, and ramps in while `walk` is true and out while it is false. */
void gaitopt_player_step(gaitopt_player *player, uint32_t step_us, bool walk);

/* How far the gait now takes a joint from its rest angle. */
float gaitopt_swing_deg(const gaitopt_player *player, uint16_t joint);

/* The pulse for an angle, which is first kept within the joint's limits. */
float gaitopt_pulse_us(const gaitopt_gait *gait, uint16_t joint, float angle_deg);

/* Moves `value` towards `goal` by at most `most`. */
float gaitopt_towards(float value, float goal, float most);

static inline float gaitopt_smoothstep(float x) { return x * x * (3 - 2 * x); }

static inline float gaitopt_clip(float value, float low, float high) {
    return value < low ? low : value > high ? high : value;
}

#ifdef __cplusplus
}
#endif

#endif
