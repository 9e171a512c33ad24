/* Opens an exported learner's parts to the tests. Numbers go in and out as double. */
#include "balancer.c"

static balancer_state state;
static balancer_readings readings;

void start(void) { balancer_init(&state, &balancer_defaults); }

#ifdef BANDIT
int observe_and_choose(int arm, const double *given, double *mix)
{
    real costs[COSTS];
    for (int d = 0; d < COSTS; d++)
        costs[d] = given[d];
    observe(&state.chooser.bandit, &balancer_defaults, arm, costs);
    for (int k = 0; k < ARMS; k++)
        mix[k] = state.chooser.bandit.mix[k];
    return draw(&state.chooser.bandit);
}
#endif

/* `costs` gets those that a bandit met, or those that `adaptive` foresees of every arm. */
int end_with_sums(const double *pack, const double cells[3][CELLS], double *safe,
                  double costs[ARMS][COSTS])
{
    const balancer_config *config = &balancer_defaults;
    const arm_traits played = traits_of(config, state.playing);
    balancer_round *sums = &state.chooser.round;
    balancer_duty duty = state.chooser.duty;
    round_review review;
    sums->elapsed_s.total = pack[0];
    sums->discharging_s.total = pack[1];
    sums->limited_s.total = pack[2];
    sums->counted_out_as.total = pack[3];
    sums->lowest_soc = pack[4];
    readings.transfer_limit_a = pack[5];
    for (int i = 0; i < CELLS; i++) {
        sums->counted_as[i].total = cells[0][i];
        sums->lag_soc_s[i].total = cells[1][i];
        readings.cell[i].capacity_ah = cells[2][i];
    }
    review_round(sums, config, &readings, &review);
    follow_duty(&duty, sums, config, &readings, &review, played.band_soc);
    for (int k = 0; k < ARMS; k++) {
        const arm_traits arm = traits_of(config, k);
        real own[COSTS];
        safe[k] = is_safe(&duty, config, &review, &arm);
#ifdef BANDIT
        met_costs(&review, &played, own);
#else
        foreseen_costs(&duty, &review, &arm, own);
#endif
        for (int d = 0; d < COSTS; d++)
            costs[k][d] = own[d];
    }
    end_round(&state, config, &readings);
    return state.playing;
}

/* Holds the readings for some steps. Cell 0 is the weakest, and lags the others by `lag_soc`. */
int hold(int steps, const double *given, double *totals)
{
    const double step_s = given[0], current_a = given[1], lag_soc = given[2];
    const balancer_round *sums = &state.chooser.round;
    balancer_requests requests;
    readings.step_s = step_s;
    readings.current_a = current_a;
    readings.transfer_limit_a = 1;
    for (int i = 0; i < CELLS; i++) {
        readings.cell[i].soc = i ? 0.6 : 0.6 - lag_soc;
        readings.cell[i].capacity_ah = balancer_defaults.rated_ah * (i ? 1 : 0.9);
    }
    while (steps--)
        balancer_step(&state, &balancer_defaults, &readings, &requests);
    totals[0] = sums->elapsed_s.total;
    totals[1] = sums->counted_out_as.total;
    totals[2] = sums->counted_as[0].total;
    totals[3] = sums->lag_soc_s[0].total;
    totals[4] = state.chooser.duty.rounds;
    return state.playing;
}
