// The part of the standard Arduino API that the library and its sketch may use.
#pragma once

#include <stddef.h>
#include <stdint.h>

class __FlashStringHelper;
#define F(text) (reinterpret_cast<const __FlashStringHelper *>(text))

unsigned long micros();
unsigned long millis();
void delayMicroseconds(unsigned int us);

extern struct HardwareSerial {
    void begin(unsigned long) {}
    int available();
    int read();
    void print(char character);
    void print(const __FlashStringHelper *text);
    void print(double number, int decimals);
    void println(const __FlashStringHelper *text = F(""));
} Serial;

void setup();
void loop();
