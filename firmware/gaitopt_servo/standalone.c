#include "standalone.h"

#include "gait.h"
#include "pulses.h"

#ifndef GAIT_FRAMES

void standalone_tick(void) {}

#else

#include "gaitopt_gait.h"

#if GAIT_HIGHEST_CHANNEL >= CHANNELS
#error "The gait needs more than this board's 16 channels."
#endif

/* Limp at first: opening the port resets the board, and a host must get its word in. */
#define LIMP_MS 1000
#define WALK_AT_MS 2000

void standalone_tick(void) {
    static gaitopt_player player;
    static uint16_t age_ms;
    static uint8_t joint;
    if (!age_ms) gaitopt_player_start(&player, &gaitopt_table);
    gaitopt_player_step(&player, 1000, age_ms == WALK_AT_MS);
    if (age_ms < WALK_AT_MS && ++age_ms < LIMP_MS) return;

    /* One joint a tick, so that the serial port is never left unread for long. */
    float angle_deg = gait_rest_deg[joint] + gaitopt_swing_deg(&player, joint);
    pulses_set(gait_channel[joint], 4 * gaitopt_pulse_us(&gaitopt_table, joint, angle_deg));
    joint = (joint + 1) % GAIT_JOINTS;
}

#endif
