/* Step a user's balancer for each pack of a block, and turn its crashes into error codes.
 *
 * c_controllers.py puts the engine's records, and the constants in capitals, before this text.
 */
#include <math.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include "host.h"

#define HANDLER_STACK_BYTES 65536

static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT};
static struct sigaction earlier[NSIG];
/* Set only while this thread runs the user's code. */
static __thread sigjmp_buf *volatile way_out;

static void on_crash(int number, siginfo_t *details, void *context)
{
    const struct sigaction *next = &earlier[number];
    if (way_out)
        siglongjmp(*way_out, number);
    /* It may be another controller's, which has a handler like this one. */
    if (next->sa_flags & SA_SIGINFO) {
        next->sa_sigaction(number, details, context);
    } else {
        sigaction(number, next, NULL);
        raise(number);
    }
}

__attribute__((constructor)) static void catch_crashes(void)
{
    /* With the signal left unblocked, no step needs a system call to save the mask. */
    struct sigaction action = {.sa_sigaction = on_crash,
                               .sa_flags = SA_SIGINFO | SA_NODEFER | SA_ONSTACK};
    sigemptyset(&action.sa_mask);
    for (size_t n = 0; n < sizeof crashes / sizeof *crashes; n++)
        sigaction(crashes[n], &action, &earlier[crashes[n]]);
}

/* After endless recursion, the thread's own stack has no room for the handler. */
static void give_handler_a_stack(void)
{
    static __thread int given;
    stack_t stack;
    if (given)
        return;
    given = 1;
    if (sigaltstack(NULL, &stack) == 0 && stack.ss_flags & SS_DISABLE) {
        stack = (stack_t){.ss_sp = malloc(HANDLER_STACK_BYTES), .ss_size = HANDLER_STACK_BYTES};
        if (stack.ss_sp)
            sigaltstack(&stack, NULL);
    }
}

static void read_lane(const cell_record *cells, const pack_record *pack, intptr_t j,
                      double rated_ah, host_readings *out)
{
    out->current_a = pack->measured_a[j];
    out->step_s = pack->step_s[j];
    out->time_s = pack->time_s[j];
    out->rest_s = pack->idle_s[j];
    out->load_limited = pack->shortfall_w[j] > 0;
    for (int i = 0; i < HOST_CELLS; i++) {
        const cell_record *cell = &cells[i];
        out->cell[i] = (host_cell){
            .soc = cell->soc_estimate[j],
            .voltage_v = cell->measured_v[j],
            .temperature_c = cell->measured_c[j],
            .capacity_ah = cell->capacity_estimate_ah[j],
            .resistance_ohm = cell->resistance_estimate_ohm[j],
            .wear = 1.0 - cell->capacity_estimate_ah[j] / rated_ah,
            .transfer_a = cell->transfer_a[j],
            .bleed_a = cell->bleed_a[j],
        };
    }
}

/* The arguments are those of a compiled controller. See controller_calls.py.
 * `parameters` holds the number of packs in the batch, and then the settings. */
__attribute__((visibility("default"))) void
host_block(cell_record *cells, intptr_t count, const pack_record *pack, intptr_t lanes,
           intptr_t block, intptr_t arm, intptr_t ranks, volatile int64_t *failure,
           const double *parameters, char *states, double transfer_limit_a, double bleed_limit_a,
           double rated_ah)
{
    const intptr_t packs = (intptr_t)parameters[0] - block * LANES;
    host_readings readings;
    host_requests requests;
    sigjmp_buf here;

    if (*failure)
        return;
    give_handler_a_stack();
    /* After a crash, this returns again with the signal's number. */
    *failure = sigsetjmp(here, 0);
    way_out = &here;
    readings.transfer_limit_a = transfer_limit_a;
    readings.bleed_limit_a = bleed_limit_a;
    for (intptr_t j = 0; j < lanes && !*failure; j++) {
        const intptr_t own = j < packs ? j : packs - 1;
        if (pack->arm[own] != arm)
            continue;
        /* Spare lanes repeat the last pack, and so take its requests. */
        if (j == own) {
            read_lane(cells, pack, j, rated_ah, &readings);
            host_step(states + j * STATE_STRIDE, parameters + 1, &readings, &requests);
        }
        for (int i = 0; i < HOST_CELLS; i++) {
            if (isunordered(requests.transfer_a[i], requests.bleed_a[i]))
                *failure = ASKED_NAN;
            cells[i].asked_transfer_a[j] = requests.transfer_a[i];
            cells[i].asked_bleed_a[j] = requests.bleed_a[i];
        }
    }
    way_out = NULL;
}
