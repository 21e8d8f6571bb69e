/* The portable core and one exported gait, as a library for ctypes. */
#include "gaitopt_follower.h"

#include "gait.h"
#include "gaitopt_gait.h"

gaitopt_follower follower;

void start(void) { gaitopt_start(&follower, &gaitopt_blend); }

void pulses(float *pulses_us) {
    for (uint16_t joint = 0; joint < GAIT_JOINTS; joint++)
        pulses_us[joint] = gaitopt_joint_pulse_us(&follower, joint);
}
