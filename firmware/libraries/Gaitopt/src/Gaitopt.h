// Everything but gaitopt_gait.h, which must follow the exported gait.h.
#pragma once

#include "GaitoptLines.h"
#include "GaitoptMpu6050.h"
#include "GaitoptPca9685.h"
#include "gaitopt_follower.h"
