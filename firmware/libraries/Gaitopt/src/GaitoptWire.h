// Registers of a chip on Wire. Each function returns false if the chip does not answer.
#pragma once

#include <Arduino.h>
#include <Wire.h>

inline bool gaitoptWrite(uint8_t address, uint8_t first, const uint8_t *data, uint8_t count) {
    Wire.beginTransmission(address);
    Wire.write(first);
    Wire.write(data, count);
    return Wire.endTransmission() == 0;
}

inline bool gaitoptWrite(uint8_t address, uint8_t which, uint8_t value) {
    return gaitoptWrite(address, which, &value, 1);
}

inline bool gaitoptRead(uint8_t address, uint8_t first, uint8_t *data, uint8_t count) {
    Wire.beginTransmission(address);
    Wire.write(first);
    if (Wire.endTransmission(false) != 0 || Wire.requestFrom(address, count) != count) return false;
    while (count--) *data++ = Wire.read();
    return true;
}
