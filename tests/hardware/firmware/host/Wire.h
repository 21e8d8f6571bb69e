#pragma once

#include <Arduino.h>

extern struct TwoWire {
    void begin() {}
    void setClock(uint32_t) {}
    void beginTransmission(uint8_t to) { address = to, count = 0; }
    void write(uint8_t byte) { data[count++] = byte; }
    void write(const uint8_t *bytes, size_t size) {
        while (size--) write(*bytes++);
    }
    uint8_t endTransmission(bool stop = true);
    uint8_t requestFrom(uint8_t from, uint8_t size);
    int read() { return data[count++]; }

    uint8_t address, count, data[32];
} Wire;
