#include "GaitoptPca9685.h"

#include "GaitoptWire.h"

namespace {
const uint8_t MODE1 = 0x00, MODE2 = 0x01, FIRST_OUTPUT = 0x06, ALL_OFF_HIGH = 0xFD, PRE_SCALE = 0xFE;
const uint8_t AUTO_INCREMENT = 0x20, ASLEEP = 0x10, PUSH_PULL = 0x04;
const uint16_t FULL_OFF = 0x1000;
}  // namespace

bool GaitoptPca9685::begin() const {
    uint8_t mode, rate;
    if (!gaitoptRead(address, MODE1, &mode, 1) || !gaitoptRead(address, PRE_SCALE, &rate, 1))
        return false;
    if (mode & ASLEEP || rate != prescale) {
        // Old counts would be other pulses at the new rate, and only a sleeping chip takes a rate.
        gaitoptWrite(address, ALL_OFF_HIGH, FULL_OFF >> 8);
        gaitoptWrite(address, MODE1, AUTO_INCREMENT | ASLEEP);
        gaitoptWrite(address, PRE_SCALE, prescale);
    }
    gaitoptWrite(address, MODE2, PUSH_PULL);
    gaitoptWrite(address, MODE1, AUTO_INCREMENT);
    delayMicroseconds(500);  // for the oscillator
    return gaitoptRead(address, PRE_SCALE, &rate, 1) && rate == prescale && state() == RUNNING;
}

GaitoptPca9685::State GaitoptPca9685::state() const {
    uint8_t mode;
    if (!gaitoptRead(address, MODE1, &mode, 1)) return SILENT;
    return (mode & (ASLEEP | AUTO_INCREMENT)) == AUTO_INCREMENT ? RUNNING : RESTARTED;
}

void GaitoptPca9685::write(uint8_t output, float pulse_us) const {
    uint16_t off = pulse_us > 0 ? uint16_t(pulse_us * counts_per_us + 0.5f) : FULL_OFF;
    const uint8_t counts[] = {0, 0, uint8_t(off), uint8_t(off >> 8)};
    gaitoptWrite(address, FIRST_OUTPUT + 4 * output, counts, sizeof counts);
}
