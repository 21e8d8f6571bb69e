#include "gaitopt_player.h"

#include <stddef.h>

#define WHOLE_SHARE 32768L
/* Rounding must not add a frame to a ramp. */
#define ROUNDING 1.001f

void gaitopt_player_start(gaitopt_player *player, const gaitopt_gait *gait) {
    *player = (gaitopt_player){.gait = gait, .weights = {1}};
}

void gaitopt_player_step(gaitopt_player *player, uint32_t step_us, bool walk) {
    const gaitopt_gait *gait = player->gait;
    player->stepping = gaitopt_towards(player->stepping, walk, step_us * (1e-6f / GAITOPT_RAMP_S));
    player->scale = gaitopt_smoothstep(player->stepping);
    player->phase = player->stepping > 0 ? player->phase + gait->phase_per_us * step_us : 0;

    /* The phase's top 32 bits times the frames, in halves that an 8-bit chip multiplies quickly. */
    uint32_t phase = (uint32_t)(player->phase >> 32);
    uint32_t position = (phase >> 16) * gait->frames + ((phase & 0xFFFF) * gait->frames >> 16);
    player->frame = (uint16_t)(position >> 16);
    player->share = (uint16_t)position / 2;
}

float gaitopt_swing_deg(const gaitopt_player *player, uint16_t joint) {
    const gaitopt_gait *gait = player->gait;
    size_t next = player->frame + 1u < gait->frames ? player->frame + 1u : 0;
    size_t before = (size_t)player->frame * gait->joints + joint;
    size_t after = next * gait->joints + joint;
    size_t table_size = (size_t)gait->frames * gait->joints;
    float sum = 0;
    for (uint8_t table = 0; table < gait->tables; table++) {
        if (player->weights[table] != 0) {
            int32_t start = gait->read(gait->counts + before), end = gait->read(gait->counts + after);
            sum += player->weights[table] * (start * WHOLE_SHARE + (end - start) * player->share);
        }
        before += table_size;
        after += table_size;
    }
    float angle_deg = sum * (gait->deg_per_count * (1.0f / WHOLE_SHARE));
    return player->scale * (gait->counts_from_rest ? angle_deg : angle_deg - gait->rest_deg[joint]);
}

float gaitopt_pulse_us(const gaitopt_gait *gait, uint16_t joint, float angle_deg) {
    if (gait->lower_deg)
        angle_deg = gaitopt_clip(angle_deg, gait->lower_deg[joint], gait->upper_deg[joint]);
    return gait->zero_us[joint] + gait->us_per_deg[joint] * angle_deg;
}

float gaitopt_towards(float value, float goal, float most) {
    float gap = goal > value ? goal - value : value - goal;
    if (gap <= ROUNDING * most) return goal;
    return goal > value ? value + most : value - most;
}
