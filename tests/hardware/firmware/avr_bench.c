/* The bench for a real binary, on simavr's ATmega328P. */
#include <stdlib.h>

#include <simavr/avr_twi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#include "bench.h"

#define UCSR0A 0xC0
#define UDRE0 5
#define SIMAVR_I2C_BYTE_US 9 /* whatever clock the firmware sets */
#define LONGEST_READ 16

static avr_t *avr;
static bench_world world;
static avr_irq_t *uart, *twi;
static unsigned lowest_stack = 0xFFFF;

double bench_time_us(void) { return avr->cycle / 16.0; }

unsigned bench_stack_bytes(void) { return avr->ramend - lowest_stack; }

static void on_serial(avr_irq_t *irq, uint32_t byte, void *unused) { world.say(byte); }

static void on_i2c(avr_irq_t *irq, uint32_t value, void *unused) {
    static uint8_t selected, data[256], count;
    avr_twi_msg_t message = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    if (message.msg & (TWI_COND_START | TWI_COND_STOP)) {
        if (selected && !(selected & 1)) world.write(selected >> 1, data, count);
        selected = count = 0;
    }
    if (message.msg & TWI_COND_STOP) return;
    avr->cycle += 16 * (BENCH_I2C_BYTE_US - SIMAVR_I2C_BYTE_US);
    if (message.msg & TWI_COND_START && world.answers(message.addr >> 1)) {
        selected = message.addr;
        /* The master does not say how much it wants. */
        if (selected & 1) world.read(selected >> 1, data, LONGEST_READ);
        avr_raise_irq(twi + TWI_IRQ_INPUT, avr_twi_irq_msg(TWI_COND_ACK, selected, 1));
    } else if (selected && message.msg & TWI_COND_WRITE) {
        data[count++] = message.data;
        avr_raise_irq(twi + TWI_IRQ_INPUT, avr_twi_irq_msg(TWI_COND_ACK, selected, 1));
    } else if (selected && message.msg & TWI_COND_READ) {
        avr_raise_irq(twi + TWI_IRQ_INPUT, avr_twi_irq_msg(TWI_COND_READ, selected, data[count++]));
    }
}

static void run_until(double time_us) {
    for (avr_cycle_count_t end = 16 * time_us; avr->cycle < end;) {
        if (avr_run(avr) >= cpu_Done) abort();
        /* The pointer's two bytes are set one after the other, with interrupts off. */
        unsigned stack = avr->data[R_SPH] << 8 | avr->data[R_SPL];
        if (stack < lowest_stack && avr->sreg[S_I] && !avr->interrupt_state) lowest_stack = stack;
    }
}

void bench_start(const bench_world *given, const char *elf) {
    static elf_firmware_t firmware;
    world = *given;
    if (elf_read_firmware(elf, &firmware)) abort();
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);

    uint32_t no_sleeping_or_echo = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_sleeping_or_echo);
    uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    twi = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_serial, NULL);
    avr_irq_register_notify(twi + TWI_IRQ_OUTPUT, on_i2c, NULL);
    /* As in emulated_board.c: simavr loses this flag when the Arduino core starts. */
    run_until(5000);
    avr->data[UCSR0A] |= 1 << UDRE0;
}

void bench_run_until(double time_us) {
    for (int byte; bench_time_us() < time_us && (byte = world.hear()) >= 0;) {
        avr_raise_irq(uart + UART_IRQ_INPUT, byte);
        run_until(bench_time_us() + BENCH_SERIAL_BYTE_US);
    }
    run_until(time_us);
}
