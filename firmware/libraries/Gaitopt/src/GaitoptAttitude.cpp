#include "GaitoptAttitude.h"

#include <math.h>

typedef GaitoptVector Vector;

namespace {
const float DEG_PER_RAD = 57.29578f;
// Gravity corrects the tilt with a time constant of 2 s, over which footfalls average out.
const float GAIN_PER_S = 0.5f;
const float MIN_COS_UP = 0.5f, MAX_COS_FORWARD_UP = 0.87f;

float atan2Deg(float y, float x) { return DEG_PER_RAD * atan2f(y, x); }

// A vector that is fixed in the world, seen from a chip that has turned by a small angle.
Vector turned(const Vector &vector, const Vector &turn_rad) {
    Vector change = vector.cross(turn_rad);
    return vector.plus(1, change).plus(0.5f, change.cross(turn_rad));
}

Vector across(const Vector &vector, const Vector &axis) {
    return vector.plus(-vector.dot(axis), axis).unit();
}
}  // namespace

float Vector::dot(const Vector &other) const { return x * other.x + y * other.y + z * other.z; }

Vector Vector::cross(const Vector &other) const {
    return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x};
}

Vector Vector::plus(float times, const Vector &other) const {
    return {x + times * other.x, y + times * other.y, z + times * other.z};
}

Vector Vector::times(float factor) const { return {factor * x, factor * y, factor * z}; }

Vector Vector::unit() const { return times(1 / sqrtf(dot(*this))); }

float Vector::largest() const { return fmaxf(fabsf(x), fmaxf(fabsf(y), fabsf(z))); }

bool GaitoptAttitude::begin(const Vector &accel_g, const Vector &forward, const Vector &up) {
    world_up_ = accel_g.unit();
    is_up_given_ = up.largest() > 0;
    bool is_x_level = fabsf(world_up_.x) < 0.7f;
    Vector guess = {float(is_x_level), float(!is_x_level), 0};
    given_forward_ = forward.largest() > 0 ? forward : guess;
    if (!(fabsf(given_forward_.dot(world_up_)) < MAX_COS_FORWARD_UP)) return false;
    if (is_up_given_ && up.dot(world_up_) < MIN_COS_UP) return false;
    mount(is_up_given_ ? up : world_up_);
    world_ahead_ = across(forward_, world_up_);
    return true;
}

void GaitoptAttitude::level() {
    bool has_forward = fabsf(given_forward_.dot(world_up_)) < MAX_COS_FORWARD_UP;
    if (!is_up_given_ && has_forward && up_.dot(world_up_) > MIN_COS_UP) mount(world_up_);
}

void GaitoptAttitude::update(const Vector &gyro_deg_s, const Vector &accel_g, float step_s) {
    Vector turn_rad = gyro_deg_s.times(step_s * (1 / DEG_PER_RAD));
    world_up_ = turned(world_up_, turn_rad).plus(GAIN_PER_S * step_s, accel_g).unit();
    world_ahead_ = across(turned(world_ahead_, turn_rad), world_up_);
}

void GaitoptAttitude::read(const Vector &gyro_deg_s, gaitopt_reading &reading) const {
    float x = world_up_.dot(forward_), y = world_up_.dot(left_), z = world_up_.dot(up_);
    Vector world_left = world_up_.cross(world_ahead_);
    reading.heading_deg = atan2Deg(forward_.dot(world_left), forward_.dot(world_ahead_));
    reading.roll_deg = atan2Deg(y, z);
    reading.pitch_deg = atan2Deg(-x, sqrtf(y * y + z * z));
    reading.tilt_deg = atan2Deg(sqrtf(x * x + y * y), z);
    reading.roll_deg_s = gyro_deg_s.dot(forward_);
    reading.pitch_deg_s = gyro_deg_s.dot(left_);
}

void GaitoptAttitude::mount(const Vector &up) {
    up_ = up;
    forward_ = across(given_forward_, up_);
    left_ = up_.cross(forward_);
}
