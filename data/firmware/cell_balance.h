/* Passive balancing at the top of charge, for a string of LFP cells.
 *
 * An example in the style of a BMS's firmware: whole numbers, a tick and a state machine.
 * It knows nothing of battery-sim. adapter.c joins the two.
 */
#ifndef CELL_BALANCE_H
#define CELL_BALANCE_H

#include <stdbool.h>
#include <stdint.h>

#ifndef BAL_CELLS
#define BAL_CELLS 16
#endif

typedef struct {
    uint16_t start_mv;       /* no cell bleeds at or below this */
    uint16_t start_delta_mv; /* a cell starts this far above the lowest */
    uint16_t stop_delta_mv;  /* and goes on until it is this close */
    int32_t most_load_ma;    /* a larger discharge ends the balancing */
    int16_t hot_dc;          /* in tenths of a degree: stop here */
    int16_t cooled_dc;       /* and wait for this */
    uint32_t settle_ms;      /* how long the pack must be at the top before the first burst */
    uint32_t burst_ms;       /* how long a choice of cells is held */
} bal_limits;

typedef struct {
    uint32_t tick_ms; /* wraps around every 49 days */
    int32_t load_ma;  /* discharge positive */
    int16_t hottest_dc;
    uint16_t cell_mv[BAL_CELLS];
} bal_inputs;

typedef enum { BAL_IDLE, BAL_SETTLING, BAL_BLEEDING, BAL_TOO_HOT } bal_mode;

typedef struct {
    bal_mode mode;
    uint32_t since_ms;
    bool switch_on[BAL_CELLS];
} bal_context;

void bal_reset(bal_context *bal);
void bal_tick(bal_context *bal, const bal_limits *limits, const bal_inputs *in);

#endif
