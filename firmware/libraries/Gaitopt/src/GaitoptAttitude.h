// A complementary filter: the robot's attitude from a gyro and an accelerometer, however mounted.
#pragma once

#include "gaitopt_follower.h"

struct GaitoptVector {
    float x, y, z;

    float dot(const GaitoptVector &other) const;
    GaitoptVector cross(const GaitoptVector &other) const;
    GaitoptVector plus(float times, const GaitoptVector &other) const;
    GaitoptVector times(float factor) const;
    GaitoptVector unit() const;
    float largest() const;
};

// Every vector is in the chip's axes.
class GaitoptAttitude {
   public:
    // Starts from gravity at rest. `forward` and `up` are the robot's, and zero if unknown.
    // Returns false if they contradict gravity.
    bool begin(const GaitoptVector &accel_g, const GaitoptVector &forward, const GaitoptVector &up);

    // Takes the present attitude as level, unless `up` was given or the robot has tipped over.
    void level();

    // `gyro_deg_s` is the mean over the step, less the gyro's bias.
    void update(const GaitoptVector &gyro_deg_s, const GaitoptVector &accel_g, float step_s);

    void read(const GaitoptVector &gyro_deg_s, gaitopt_reading &reading) const;

   private:
    void mount(const GaitoptVector &up);

    GaitoptVector world_up_, world_ahead_;
    GaitoptVector given_forward_, forward_, left_, up_;
    bool is_up_given_;
};
