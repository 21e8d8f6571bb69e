/* A board that runs a sketch, with its serial port and its I2C bus in the hands of bench.py. */
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    bool (*answers)(uint8_t address);
    void (*write)(uint8_t address, const uint8_t *data, uint8_t count);
    void (*read)(uint8_t address, uint8_t *data, uint8_t count);
    void (*say)(uint8_t byte);
    int (*hear)(void); /* the next byte on the line, or -1 */
} bench_world;

#define BENCH_SERIAL_BYTE_US 87
#define BENCH_I2C_BYTE_US 23 /* at 400 kHz */

void bench_start(const bench_world *world, const char *elf);
void bench_run_until(double time_us); /* sends what `hear` gives, at the line's speed */
double bench_time_us(void);

#ifdef __cplusplus
}
#endif
