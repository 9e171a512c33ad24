#include "cell_balance.h"

static void bal_enter(bal_context *bal, bal_mode mode, uint32_t tick_ms)
{
    bal->mode = mode;
    bal->since_ms = tick_ms;
    if (mode != BAL_BLEEDING) {
        for (int i = 0; i < BAL_CELLS; i++)
            bal->switch_on[i] = false;
    }
}

static void bal_start_burst(bal_context *bal, const bal_limits *limits, const bal_inputs *in,
                            uint16_t lowest_mv)
{
    for (int i = 0; i < BAL_CELLS; i++) {
        const uint16_t mv = in->cell_mv[i];
        const uint16_t delta_mv = bal->switch_on[i] ? limits->stop_delta_mv : limits->start_delta_mv;
        bal->switch_on[i] = mv > limits->start_mv && mv - lowest_mv > delta_mv;
    }
    bal_enter(bal, BAL_BLEEDING, in->tick_ms);
}

void bal_reset(bal_context *bal)
{
    bal_enter(bal, BAL_IDLE, 0);
}

void bal_tick(bal_context *bal, const bal_limits *limits, const bal_inputs *in)
{
    const uint32_t waited_ms = in->tick_ms - bal->since_ms;
    uint16_t lowest_mv = UINT16_MAX, highest_mv = 0;

    for (int i = 0; i < BAL_CELLS; i++) {
        if (in->cell_mv[i] < lowest_mv)
            lowest_mv = in->cell_mv[i];
        if (in->cell_mv[i] > highest_mv)
            highest_mv = in->cell_mv[i];
    }
    const bool at_top = highest_mv > limits->start_mv && in->load_ma <= limits->most_load_ma;

    if (in->hottest_dc >= limits->hot_dc) {
        bal_enter(bal, BAL_TOO_HOT, in->tick_ms);
        return;
    }
    switch (bal->mode) {
    case BAL_TOO_HOT:
        if (in->hottest_dc <= limits->cooled_dc)
            bal_enter(bal, BAL_IDLE, in->tick_ms);
        break;
    case BAL_IDLE:
        if (at_top)
            bal_enter(bal, BAL_SETTLING, in->tick_ms);
        break;
    case BAL_SETTLING:
    case BAL_BLEEDING:
        if (!at_top)
            bal_enter(bal, BAL_IDLE, in->tick_ms);
        else if (waited_ms >= (bal->mode == BAL_SETTLING ? limits->settle_ms : limits->burst_ms))
            bal_start_burst(bal, limits, in, lowest_mv);
        break;
    }
}
