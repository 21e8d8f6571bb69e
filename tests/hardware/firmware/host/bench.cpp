// The bench for a sketch that is compiled for this computer: a stand-in for a fast 32-bit board.
#include "../bench.h"

#include <Wire.h>
#include <stdio.h>

#include <deque>

HardwareSerial Serial;
TwoWire Wire;

static bench_world world;
static double now_us;
static std::deque<uint8_t> received;

// It wraps 3 s after the start, and not after 71 minutes.
unsigned long micros() { return uint32_t(int64_t(now_us) - 3000000); }
unsigned long millis() { return now_us / 1000; }
void delayMicroseconds(unsigned int us) { now_us += us; }

int HardwareSerial::available() { return received.size(); }

int HardwareSerial::read() {
    int byte = received.front();
    received.pop_front();
    return byte;
}

void HardwareSerial::print(char character) { world.say(character); }

void HardwareSerial::print(const __FlashStringHelper *text) {
    for (auto at = reinterpret_cast<const char *>(text); *at; at++) print(*at);
}

void HardwareSerial::print(double number, int decimals) {
    char text[64];
    snprintf(text, sizeof text, "%.*f", decimals, number);
    print(F(text));
}

void HardwareSerial::println(const __FlashStringHelper *text) {
    print(text);
    print(F("\r\n"));
}

uint8_t TwoWire::endTransmission(bool) {
    now_us += BENCH_I2C_BYTE_US * (1 + count);
    if (!world.answers(address)) return 2;
    world.write(address, data, count);
    return 0;
}

uint8_t TwoWire::requestFrom(uint8_t from, uint8_t size) {
    now_us += BENCH_I2C_BYTE_US * (1 + size);
    count = 0;
    if (!world.answers(from)) return 0;
    world.read(from, data, size);
    return size;
}

double bench_time_us() { return now_us; }

void bench_start(const bench_world *given, const char *) {
    world = *given;
    setup();
}

void bench_run_until(double time_us) {
    for (int byte = 0; now_us < time_us; now_us += BENCH_SERIAL_BYTE_US) {
        if (byte >= 0 && (byte = world.hear()) >= 0) received.push_back(byte);
        loop();
    }
}
