/* Joins cell_balance.c to battery-sim. Name this file in [controllers.NAME]. */
#include "balancer.h"

#define BAL_CELLS BALANCER_CELLS
#include "cell_balance.c"

#define BALANCER_HARDWARE BALANCER_BLEED
/* If your timers can bear steps this long, lives run many times as fast with:
 * #define BALANCER_LONGEST_STEP_S 600 */

/* The scenario may set any of these by name. */
struct balancer_config {
    uint16_t start_mv, start_delta_mv, stop_delta_mv;
};

struct balancer_state {
    bal_context firmware;
    uint32_t tick_ms;
};

const balancer_config balancer_defaults = {
    .start_mv = 3400, .start_delta_mv = 15, .stop_delta_mv = 8};

static int32_t nearest(balancer_real value)
{
    return (int32_t)(value < 0 ? value - 0.5f : value + 0.5f);
}

void balancer_init(balancer_state *state, const balancer_config *config)
{
    (void)config;
    bal_reset(&state->firmware);
    state->tick_ms = 0;
}

void balancer_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *readings, balancer_requests *requests)
{
    const bal_limits limits = {
        .start_mv = config->start_mv,
        .start_delta_mv = config->start_delta_mv,
        .stop_delta_mv = config->stop_delta_mv,
        .most_load_ma = 3000,
        .hot_dc = 550,
        .cooled_dc = 500,
        .settle_ms = 60000,
        .burst_ms = 120000,
    };
    balancer_real hottest_c = readings->cell[0].temperature_c;
    bal_inputs in;

    for (int i = 0; i < BALANCER_CELLS; i++) {
        in.cell_mv[i] = (uint16_t)nearest(1000 * readings->cell[i].voltage_v);
        if (readings->cell[i].temperature_c > hottest_c)
            hottest_c = readings->cell[i].temperature_c;
    }
    in.hottest_dc = (int16_t)nearest(10 * hottest_c);
    in.load_ma = nearest(1000 * readings->current_a);
    /* Summed from the steps, since a float cannot hold years to the millisecond. */
    in.tick_ms = state->tick_ms += (uint32_t)nearest(1000 * readings->step_s);

    bal_tick(&state->firmware, &limits, &in);

    for (int i = 0; i < BALANCER_CELLS; i++) {
        requests->transfer_a[i] = 0;
        requests->bleed_a[i] = state->firmware.switch_on[i] ? readings->bleed_limit_a : 0;
    }
}
