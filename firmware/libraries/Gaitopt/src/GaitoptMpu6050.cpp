#include "GaitoptMpu6050.h"

#include <string.h>

#include "GaitoptWire.h"

typedef GaitoptVector Vector;

namespace {
const uint8_t RATE_DIVIDER = 0x19, MOTION = 0x3B, POWER = 0x6B, IDENTITY = 0x75;
const uint8_t AWAKE_ON_GYRO_CLOCK = 0x01;
// From RATE_DIVIDER on: 1 kHz, a 21 Hz filter against aliased footfalls, 1000 deg/s, and 8 g.
const uint8_t SETTINGS[] = {0, 4, 2 << 3, 2 << 3};
const float DEG_S_PER_COUNT = 1 / 32.8f, G_PER_COUNT = 1 / 4096.0f;

const uint32_t INTERVAL_US = 10000, SETTLE_US = 100000, STALE_US = 100000, RESTART_US = 500000;
// A flipped top bit is 1000 degrees a second.
const float MAX_RATE_DEG_S = 950, MAX_RATE_CHANGE_DEG_S = 500, MAX_BIAS_DEG_S = 30;
// The robot is still if the gyro's mean is the same in each part. That ignores servos' buzzing.
const uint8_t PART_SAMPLES = 50, STILL_SAMPLES = 200;
const float STILL_WITHIN_DEG_S = 0.3f, MAX_BIAS_CHANGE_DEG_S = 1;

Vector vectorAt(const uint8_t *bytes) {
    float counts[3];
    for (float &count : counts) {
        count = int16_t(uint16_t(bytes[0]) << 8 | bytes[1]);
        bytes += 2;
    }
    return {counts[0], counts[1], counts[2]};
}
}  // namespace

void GaitoptMpu6050::poll(bool is_at_rest) {
    uint32_t now_us = micros();
    if (now_us - polled_us_ < INTERVAL_US) return;
    polled_us_ = now_us - polled_us_ < 2 * INTERVAL_US ? polled_us_ + INTERVAL_US : now_us;
    uint32_t step_us = now_us - sampled_us_;
    if (step_us > STALE_US) is_fresh_ = false;
    if (!is_fresh_) {
        if (!address_ || (step_us > RESTART_US && now_us - set_up_us_ > RESTART_US)) {
            setUp();
            set_up_us_ = now_us;
        }
        if (now_us - set_up_us_ < SETTLE_US) return;
    }

    Vector gyro_deg_s, accel_g;
    if (!sample(gyro_deg_s, accel_g)) return;
    if (is_zeroed_ && step_us < RESTART_US) {
        Vector mean_deg_s = gyro_deg_s.plus(1, gyro_deg_s_).times(0.5f).plus(-1, bias_deg_s_);
        attitude_.update(mean_deg_s, accel_g, step_us * 1e-6f);
    }
    if (!is_at_rest || !is_fresh_) still_samples_ = 0;
    if (is_at_rest) watchForStillness(gyro_deg_s, accel_g);
    gyro_deg_s_ = gyro_deg_s;
    sampled_us_ = now_us;
    is_fresh_ = true;
}

GaitoptMpu6050::State GaitoptMpu6050::state() const {
    return !is_fresh_ ? fault_ : is_zeroed_ ? WORKING : is_mismounted_ ? MISMOUNTED : NOT_STILL;
}

bool GaitoptMpu6050::read(gaitopt_reading &reading) const {
    if (state() != WORKING) return false;
    attitude_.read(gyro_deg_s_.plus(-1, bias_deg_s_), reading);
    return true;
}

void GaitoptMpu6050::setUp() {
    if (given_address_)
        address_ = given_address_;
    else if (fault_ == SILENT)
        address_ = address_ == 0x68 ? 0x69 : 0x68;
    // A real-time clock has the same address, and must not be written to. The other identities are
    // of relatives with the same registers, which are often sold as an MPU-6050.
    uint8_t id = 0;
    gaitoptRead(address_, IDENTITY, &id, 1);
    is_identified_ = id == 0x68 || id == 0x70 || id == 0x72 || id == 0x98;
    is_identified_ = is_identified_ && gaitoptWrite(address_, POWER, AWAKE_ON_GYRO_CLOCK) &&
                     gaitoptWrite(address_, RATE_DIVIDER, SETTINGS, sizeof SETTINGS);
}

bool GaitoptMpu6050::sample(Vector &gyro_deg_s, Vector &accel_g) {
    uint8_t raw[sizeof raw_];
    fault_ = SILENT;
    if (!is_identified_ || !gaitoptRead(address_, MOTION, raw, sizeof raw)) return false;
    // A working chip's noise never repeats. One that has restarted is asleep, and reads zeros.
    fault_ = FROZEN;
    if (!memcmp(raw, raw_, sizeof raw)) return false;
    memcpy(raw_, raw, sizeof raw);
    accel_g = vectorAt(raw).times(G_PER_COUNT);
    gyro_deg_s = vectorAt(raw + 8).times(DEG_S_PER_COUNT);
    if (accel_g.largest() == 0) return false;
    fault_ = WILD;
    bool leaps = is_fresh_ && gyro_deg_s.plus(-1, gyro_deg_s_).largest() > MAX_RATE_CHANGE_DEG_S;
    return !leaps && gyro_deg_s.largest() <= MAX_RATE_DEG_S;
}

void GaitoptMpu6050::watchForStillness(const Vector &gyro_deg_s, const Vector &accel_g) {
    if (!still_samples_) still_gyro_ = still_accel_ = Vector();
    if (still_samples_ % PART_SAMPLES == 0) part_gyro_ = Vector();
    part_gyro_ = part_gyro_.plus(1.0f / PART_SAMPLES, gyro_deg_s);
    still_accel_ = still_accel_.plus(1, accel_g);
    if (++still_samples_ % PART_SAMPLES) return;

    // The first part may hold the end of a movement, so it is only compared with.
    if (still_samples_ == PART_SAMPLES)
        first_gyro_ = part_gyro_;
    else
        still_gyro_ = still_gyro_.plus(float(PART_SAMPLES) / (STILL_SAMPLES - PART_SAMPLES), part_gyro_);
    if (part_gyro_.plus(-1, first_gyro_).largest() > STILL_WITHIN_DEG_S) still_samples_ = 0;
    if (still_samples_ < STILL_SAMPLES) return;

    still_samples_ = 0;
    // A steady turn looks like a bias, so only a small change is believed.
    float most_deg_s = is_zeroed_ ? MAX_BIAS_CHANGE_DEG_S : MAX_BIAS_DEG_S;
    if (still_gyro_.plus(-1, bias_deg_s_).largest() > most_deg_s) return;
    bias_deg_s_ = still_gyro_;
    if (!is_zeroed_) {
        is_zeroed_ = attitude_.begin(still_accel_, forward_, up_);
        is_mismounted_ = !is_zeroed_;
    }
}
