/* The policy top-bleed of the scenario scenario, for 3 cells. Written by battery-sim 1.2.0. */
#include "balancer.h"

#include <math.h>

#ifndef BALANCER_HARDWARE
#error "this file needs the balancer.h that was exported with it"
#endif

typedef balancer_real real;
typedef long long whole;

const balancer_config balancer_defaults = {
    .start_v = 3.4f,
    .delta_v = 0.015f,
    .stop_delta_v = 0.0f,
    .channels = 0.0f,
    .only_charging = 0.0f,
};

/* What a controller sees of one cell, and of the pack. */
typedef struct {
    int position;
    real voltage_v;
    real bleed_a;
    int voltage_rank;
} cell_reading;

typedef struct {
    int cells;
    real current_a;
    real min_voltage_v;
    real mean_capacity_ah;
    real bleed_limit_a;
} pack_reading;

static cell_reading read_cell(const balancer_cell *all, int i)
{
    cell_reading cell;
    cell.position = i;
    cell.voltage_v = all[i].voltage_v;
    cell.bleed_a = all[i].bleed_a;
    /* 0 is the highest. Of equal cells, the earlier ranks higher. */
    cell.voltage_rank = 0;
    for (int k = 0; k < i; k++)
        cell.voltage_rank += all[k].voltage_v >= all[i].voltage_v;
    for (int k = i + 1; k < BALANCER_CELLS; k++)
        cell.voltage_rank += all[k].voltage_v > all[i].voltage_v;
    return cell;
}

static pack_reading read_pack(const balancer_readings *readings)
{
    pack_reading pack;
    pack.cells = BALANCER_CELLS;
    pack.current_a = readings->current_a;
    pack.min_voltage_v = readings->cell[0].voltage_v;
    pack.mean_capacity_ah = 0;
    pack.bleed_limit_a = readings->bleed_limit_a;
    for (int i = 0; i < BALANCER_CELLS; i++) {
        const balancer_cell *cell = &readings->cell[i];
        if (cell->voltage_v < pack.min_voltage_v)
            pack.min_voltage_v = cell->voltage_v;
        pack.mean_capacity_ah += cell->capacity_ah;
    }
    pack.mean_capacity_ah /= BALANCER_CELLS;
    return pack;
}

/* yes if condition else no without a branch, so that the engine can run it on vectors. */
static real fn_where(int condition, real yes, real no)
{
    return condition ? yes : no;
}

static const real k_charging_c_rate = 0.002f;

typedef struct { real item[2]; } t_2_real;

/* Bleed cells that are above a set voltage, and some way above the lowest cell. */
static t_2_real fn_top_bleed(const cell_reading *cell, const pack_reading *pack, real start_v,
        real delta_v, real stop_delta_v, real channels, real only_charging)
{
    real level_v = 0;
    int high = 0;
    int has_channel = 0;
    real most_a = 0;
    level_v = fn_where(cell->bleed_a > 0.0f, stop_delta_v > 0.0f ? stop_delta_v : delta_v, delta_v);
    high = cell->voltage_v > start_v && cell->voltage_v - pack->min_voltage_v > level_v;
    has_channel = (real)cell->voltage_rank < (channels != 0 ? channels : INFINITY);
    most_a = (only_charging != 0 ? 0.0f : INFINITY) - k_charging_c_rate * pack->mean_capacity_ah;
    return (t_2_real){{0.0f, fn_where(high && has_channel && pack->current_a < most_a,
            pack->bleed_limit_a, 0.0f)}};
}

void balancer_init(balancer_state *state, const balancer_config *config)
{
    (void)config;
    state->unused = 0;
}

void balancer_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *readings, balancer_requests *requests)
{
    const pack_reading pack = read_pack(readings);
    (void)state;
    for (int i = 0; i < BALANCER_CELLS; i++) {
        const cell_reading cell = read_cell(readings->cell, i);
        const t_2_real request = fn_top_bleed(&cell, &pack, config->start_v, config->delta_v,
                config->stop_delta_v, config->channels, config->only_charging);
        requests->transfer_a[i] = request.item[0];
        requests->bleed_a[i] = request.item[1];
    }
}
