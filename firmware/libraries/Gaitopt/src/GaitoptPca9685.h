// One PCA9685 on Wire.
#pragma once

#include <stdint.h>

// An aggregate, so that gait.h can list the chips: {address, prescale, counts_per_us}.
struct GaitoptPca9685 {
    uint8_t address, prescale;
    float counts_per_us;

    enum State { RUNNING, SILENT, RESTARTED };

    // Gets the chip running at its rate. One that already is keeps its outputs as they are.
    bool begin() const;

    // A chip that has restarted, as after a dip in its supply, takes every write and sends no pulse.
    State state() const;

    // A pulse of 0 switches the output off.
    void write(uint8_t output, float pulse_us) const;
};
