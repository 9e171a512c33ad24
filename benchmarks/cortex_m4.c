/* Runs an export's self-test on QEMU's Cortex-M4 board, and measures each step of the balancer.
 * self_test.c is compiled to call measured_step in place of balancer_step. */
#include <stdint.h>

#include "balancer.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define MOST_TICKS 0xFFFFFFu
#define STACK_TOP 0x20400000u
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 4096
enum { WRITE_TEXT = 0x04, EXIT = 0x18, FINISHED = 0x20026 };

int balancer_self_test(void);
/* Of an ordinary step, and of one that ends a learner's round. */
static uint32_t most_ticks[2], most_stack_bytes;

#ifdef BALANCER_ARMS
#define ROUND_ENDED(state) ((state)->chooser.round.elapsed_s.total == 0)
#else
#define ROUND_ENDED(state) 0
#endif

__attribute__((always_inline)) static inline uint32_t ticks_since(uint32_t before)
{
    return (before - SYSTICK_VALUE) & MOST_TICKS;
}

void measured_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *readings, balancer_requests *requests)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int n = 1; n <= PAINTED_WORDS; n++)
        top[-n] = PAINT;
    const uint32_t before = SYSTICK_VALUE;
    balancer_step(state, config, readings, requests);
    const uint32_t ticks = ticks_since(before);
    int words = PAINTED_WORDS;
    while (words && top[-words] == PAINT)
        words--;
    uint32_t *most = &most_ticks[ROUND_ENDED(state)];
    *most = ticks > *most ? ticks : *most;
    most_stack_bytes = 4u * words > most_stack_bytes ? 4u * words : most_stack_bytes;
}

static void ask_host(uint32_t operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print_hex(uint32_t value)
{
    char text[] = "00000000 ";
    for (int n = 7; n >= 0; n--, value >>= 4)
        text[n] = "0123456789abcdef"[value & 15];
    ask_host(WRITE_TEXT, (uintptr_t)text);
}

void reset(void)
{
    uint32_t turns = KNOWN_INSTRUCTIONS / 2;
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb; isb");
    SYSTICK_RELOAD = MOST_TICKS;
    SYSTICK_CONTROL = 5; /* on, at the processor's clock */
    print_hex(balancer_self_test());
    const uint32_t before = SYSTICK_VALUE;
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(turns) : : "cc");
    print_hex(ticks_since(before));
    print_hex(most_ticks[0]);
    print_hex(most_ticks[1]);
    print_hex(most_stack_bytes);
    print_hex(sizeof(balancer_state));
    print_hex(sizeof(balancer_readings) + sizeof(balancer_requests));
    ask_host(EXIT, FINISHED);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*start)(void);
} vectors = {STACK_TOP, reset};
