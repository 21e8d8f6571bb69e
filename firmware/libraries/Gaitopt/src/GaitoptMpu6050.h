// An MPU-6050 on Wire, which never waits: not for the chip to start, nor for the robot to be still.
#pragma once

#include <stdint.h>

#include "GaitoptAttitude.h"

class GaitoptMpu6050 {
   public:
    enum State { WORKING, SILENT, FROZEN, WILD, NOT_STILL, MISMOUNTED };

    // `forward` and `up` are the robot's, as unit vectors in the chip's axes, or zero if unknown.
    // An address of 0 tries 0x68 and 0x69.
    GaitoptMpu6050(uint8_t address, const GaitoptVector &forward, const GaitoptVector &up)
        : given_address_(address), forward_(forward), up_(up) {}

    // Call this every few milliseconds. It takes a sample every 10, and sets a lost chip up again.
    // While `is_at_rest`, each 2 s without movement give the gyro's bias. The first also give up.
    void poll(bool is_at_rest);

    // Takes the attitude as level, unless `up` was given.
    void level() {
        if (is_zeroed_) attitude_.level();
    }

    State state() const;

    // Returns false, and leaves `reading` alone, unless the state is WORKING.
    bool read(gaitopt_reading &reading) const;

    bool knowsForward() const { return forward_.largest() > 0; }

   private:
    void setUp();
    bool sample(GaitoptVector &gyro_deg_s, GaitoptVector &accel_g);
    void watchForStillness(const GaitoptVector &gyro_deg_s, const GaitoptVector &accel_g);

    const uint8_t given_address_;
    const GaitoptVector forward_, up_;
    GaitoptAttitude attitude_;
    uint8_t address_ = 0, raw_[14] = {};
    State fault_ = SILENT;
    bool is_identified_ = false, is_fresh_ = false, is_zeroed_ = false, is_mismounted_ = false;
    uint32_t polled_us_ = 0, sampled_us_ = 0, set_up_us_ = 0;
    GaitoptVector gyro_deg_s_ = {}, bias_deg_s_ = {};
    // Sums over a part of the time at rest, and over the parts so far.
    GaitoptVector part_gyro_ = {}, first_gyro_ = {}, still_gyro_ = {}, still_accel_ = {};
    uint8_t still_samples_ = 0;
};
