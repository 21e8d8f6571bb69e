// Drives a robot by lines of text, through PCA9685s, and holds its course with an MPU-6050.
// First replace gait.h: gaitopt export RUN --out gait.h --hardware hardware.toml
//
// At 115200 baud:
//   drive FORWARD_M_S SIDEWAYS_M_S TURN_DEG_S [SECONDS]   lasts 0.5 s, so repeat it or give seconds
//   stop      comes to rest, and stands
//   stand     gets up into the rest pose, which after a fault is the only way on
//   relax     comes to rest, and switches the servos off
//   status    prints the state, the command and the attitude

#include <Gaitopt.h>
#include <Wire.h>

#include "gait.h"

#ifndef GAIT_JOINTS
#error "There is no gait yet. Run: gaitopt export RUN --out gaitopt_drive/gait.h"
#endif

#include <gaitopt_gait.h>

// gait.h defines these where the hardware file has the keys for them.
#ifndef GAIT_PCA9685S
#define GAIT_PCA9685S {0x40, 121, 25 / 122.0f}, {0x41, 121, 25 / 122.0f}
#endif
#ifndef GAIT_FRAME_US
#define GAIT_FRAME_US 20000UL
#endif
#ifndef GAIT_IMU_ADDRESS
#define GAIT_IMU_ADDRESS 0
#endif
#ifndef GAIT_IMU_FORWARD
#define GAIT_IMU_FORWARD {0, 0, 0}
#endif
#ifndef GAIT_IMU_UP
#define GAIT_IMU_UP {0, 0, 0}
#endif

const uint8_t OUTPUTS = 16;
const uint32_t GET_UP_US = 500000;
const uint32_t LONGEST_STEP_US = 3 * GAIT_FRAME_US;
const uint8_t MAX_SILENT_FRAMES = 10;
const float MAX_COMMAND_S = 600;

const GaitoptPca9685 chips[] = {GAIT_PCA9685S};
static_assert(GAIT_HIGHEST_CHANNEL < OUTPUTS * sizeof chips / sizeof *chips,
              "List every PCA9685 in the hardware file, and export the gait again.");

GaitoptMpu6050 imu(GAIT_IMU_ADDRESS, GAIT_IMU_FORWARD, GAIT_IMU_UP);
GaitoptLines line;
gaitopt_follower follower;

bool is_powered, is_levelled, needs_stand;
uint32_t frame_due_us, getting_up_us;
uint8_t silent_frames;

bool isUsed(uint8_t chip) {
    for (uint16_t channel : gait_channel)
        if (channel / OUTPUTS == chip) return true;
    return false;
}

void writePulse(uint16_t joint, float pulse_us) {
    chips[gait_channel[joint] / OUTPUTS].write(gait_channel[joint] % OUTPUTS, pulse_us);
}

void switchOff() {
    for (uint16_t joint = 0; joint < GAIT_JOINTS; joint++) writePulse(joint, 0);
    is_powered = false;
}

void fault(const __FlashStringHelper *cause) {
    gaitopt_end(&follower);
    if (needs_stand) return;
    needs_stand = true;
    Serial.print(F("fault: "));
    Serial.println(cause);
}

// Returns why the robot cannot stand, or null once it does.
const __FlashStringHelper *stand() {
    if (is_powered) return follower.is_ending ? F("ramping out") : nullptr;
    for (uint8_t chip = 0; chip <= GAIT_HIGHEST_CHANNEL / OUTPUTS; chip++)
        if (isUsed(chip) && !chips[chip].begin()) return F("no PCA9685 answers");
    gaitopt_start(&follower, &gaitopt_blend);
    follower.levels = imu.knowsForward();
    is_powered = true;
    needs_stand = false;
    getting_up_us = GET_UP_US;
    silent_frames = 0;
    return nullptr;
}

const __FlashStringHelper *drive() {
    const float *numbers = line.numbers;
    if (numbers[3] < 0 || numbers[3] > MAX_COMMAND_S) return F("give 0 to 600 seconds");
    // A program that goes on sending commands must not set a fallen robot going again.
    if (needs_stand) return F("after a fault, send stand");
    if (const __FlashStringHelper *refusal = stand()) return refusal;
    uint32_t lasts_us = numbers[3] > 0 ? uint32_t(numbers[3] * 1e6f) : GAITOPT_COMMAND_TIMEOUT_US;
    gaitopt_command(&follower, numbers[0], numbers[1], numbers[2], lasts_us);
    return nullptr;
}

void printNumber(float number, uint8_t decimals) {
    Serial.print(' ');
    Serial.print(number, decimals);
}

void printStatus() {
    Serial.print(needs_stand ? F("fault") : !is_powered ? F("limp")
                 : follower.player.stepping > 0 ? F("walking") : F("standing"));
    for (float value : follower.command) printNumber(is_powered ? value : 0, 3);
    gaitopt_reading reading;
    if (imu.read(reading)) {
        printNumber(reading.heading_deg, 1);
        printNumber(reading.roll_deg, 1);
        printNumber(reading.pitch_deg, 1);
    }
    Serial.println();
}

void obey() {
    const __FlashStringHelper *refusal = nullptr;
    if (line.is("drive", 3, 4)) {
        refusal = drive();
    } else if (line.is("stop")) {
        gaitopt_command(&follower, 0, 0, 0, 0);
    } else if (line.is("stand")) {
        gaitopt_command(&follower, 0, 0, 0, 0);
        refusal = stand();
    } else if (line.is("relax")) {
        gaitopt_end(&follower);
        // The chips keep their pulses while this board restarts.
        if (!is_powered) switchOff();
    } else if (line.is("status")) {
        return printStatus();
    } else {
        refusal = F("send drive F S T [SECONDS], stop, stand, relax or status");
    }
    if (refusal) Serial.print(F("error: "));
    Serial.println(refusal ? refusal : F("ok"));
}

void reportImu() {
    static GaitoptMpu6050::State reported = GaitoptMpu6050::WORKING;
    static bool has_started;
    has_started = has_started || millis() > 1000;  // by then both addresses have been tried
    if (!has_started || imu.state() == reported) return;
    reported = imu.state();
    Serial.print(F("imu: "));
    switch (reported) {
        case GaitoptMpu6050::WORKING: Serial.println(F("working")); break;
        case GaitoptMpu6050::SILENT: Serial.println(F("does not answer")); break;
        case GaitoptMpu6050::FROZEN: Serial.println(F("gives no new data")); break;
        case GaitoptMpu6050::WILD: Serial.println(F("gives wild readings")); break;
        case GaitoptMpu6050::NOT_STILL: Serial.println(F("keep the robot still")); break;
        case GaitoptMpu6050::MISMOUNTED: Serial.println(F("forward or up is wrong")); break;
    }
}

void checkChips() {
    bool is_silent = false;
    for (uint8_t chip = 0; chip <= GAIT_HIGHEST_CHANNEL / OUTPUTS; chip++) {
        GaitoptPca9685::State state = isUsed(chip) ? chips[chip].state() : GaitoptPca9685::RUNNING;
        // It is not woken again, since its servos may have sagged and would leap.
        if (state == GaitoptPca9685::RESTARTED) fault(F("a PCA9685 has restarted"));
        is_silent = is_silent || state == GaitoptPca9685::SILENT;
    }
    silent_frames = is_silent ? silent_frames + 1 : 0;
    if (silent_frames == MAX_SILENT_FRAMES) fault(F("a PCA9685 does not answer"));
}

// Called between the joints too: on an Uno, a frame outlasts both the serial buffer and a sample.
void pollInputs() {
    imu.poll(!is_powered || follower.player.stepping == 0);
    // One line at a time, so that a flood of them cannot hold the servos up.
    while (Serial.available())
        if (line.take(Serial.read())) return obey();
}

void playFrame(uint32_t step_us) {
    if (getting_up_us) {
        getting_up_us -= step_us < getting_up_us ? step_us : getting_up_us;
    } else {
        if (!is_levelled && follower.player.stepping == 0 && imu.state() == GaitoptMpu6050::WORKING) {
            imu.level();
            is_levelled = true;
        }
        gaitopt_reading reading;
        gaitopt_step(&follower, step_us, imu.read(reading) ? &reading : nullptr);
        if (follower.has_fallen) fault(F("the robot has fallen"));
    }
    for (uint16_t joint = 0; joint < GAIT_JOINTS; joint++) {
        writePulse(joint, gaitopt_joint_pulse_us(&follower, joint));
        pollInputs();
    }
    checkChips();
    if (gaitopt_has_ended(&follower)) switchOff();
}

void setup() {
    Serial.begin(115200);
    Wire.begin();
    Wire.setClock(400000);
#if defined(WIRE_HAS_TIMEOUT) || defined(ARDUINO_ARCH_AVR)
    Wire.setWireTimeout(3000, true);  // Without it, noise from the servos can hang an AVR for good.
#endif
    gaitopt_start(&follower, &gaitopt_blend);
    Serial.println(F("gaitopt-drive 1"));
    frame_due_us = micros();
}

void loop() {
    pollInputs();
    uint32_t late_us = micros() - frame_due_us;
    if (int32_t(late_us) < 0) return;
    // A slow board leaves frames out and keeps the gait's speed, but after a stall it does not leap.
    uint32_t step_us = (1 + late_us / GAIT_FRAME_US) * GAIT_FRAME_US;
    frame_due_us += step_us;
    reportImu();
    if (is_powered) playFrame(step_us < LONGEST_STEP_US ? step_us : LONGEST_STEP_US);
}
