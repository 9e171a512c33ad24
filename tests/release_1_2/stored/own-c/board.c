/* A user's controller, written against the interface of release 1.2.0. It reads every field of
 * that interface, so a field that is filled differently changes its answers. */
#define BALANCER_HARDWARE (BALANCER_BLEED | BALANCER_CONVERTER)
#include "balancer.h"

struct balancer_config {
    balancer_real full_at_soc;
    balancer_real bleed_above_v;
};

struct balancer_state {
    balancer_real mean_load_a;
};

const balancer_config balancer_defaults = {.full_at_soc = 0.05f, .bleed_above_v = 3.9f};

void balancer_init(balancer_state *state, const balancer_config *config) {
    (void)config;
    state->mean_load_a = 0.0f;
}

static balancer_real merit(const balancer_cell *cell) {
    return cell->soc - 0.1f * cell->wear + 0.01f * cell->capacity_ah - cell->resistance_ohm
           - 0.002f * cell->temperature_c - 0.002f * cell->transfer_a - 0.02f * cell->bleed_a;
}

void balancer_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *readings, balancer_requests *requests) {
    balancer_real mean = 0.0f;
    balancer_real gain = 1.0f - 0.5f * readings->load_limited;

    state->mean_load_a += (readings->current_a - state->mean_load_a) * readings->step_s
                          / (readings->step_s + 600.0f);
    gain *= 1.0f + 0.05f * state->mean_load_a;
    gain *= (readings->time_s + 300.0f) / (readings->time_s + 600.0f);
    gain *= 600.0f / (readings->rest_s + 600.0f);
    for (int i = 0; i < BALANCER_CELLS; i++) {
        mean += merit(&readings->cell[i]) / BALANCER_CELLS;
    }
    for (int i = 0; i < BALANCER_CELLS; i++) {
        const balancer_cell *cell = &readings->cell[i];
        balancer_real lead = (merit(cell) - mean) / config->full_at_soc;
        balancer_real above_v = cell->voltage_v - config->bleed_above_v;

        requests->transfer_a[i] = gain * lead * readings->transfer_limit_a;
        requests->bleed_a[i] = 0.0f;
        if (lead > 0.0f && above_v > 0.0f) {
            requests->bleed_a[i] = lead * above_v * readings->bleed_limit_a;
        }
    }
}
