/* The interface of a cell balancer: readings in, requests out.
 *
 * The caller owns the state. Call balancer_init once, then balancer_step at each control step.
 * A balancer allocates nothing, and keeps no variable outside its state.
 */
#ifndef BALANCER_H
#define BALANCER_H

#ifdef __cplusplus
extern "C" {
#endif

#define BALANCER_INTERFACE 1

#ifndef BALANCER_CELLS
#define BALANCER_CELLS 16 /* in series */
#endif

/* The parts that BALANCER_HARDWARE may name. */
#define BALANCER_BLEED 1
#define BALANCER_CONVERTER 2

typedef float balancer_real;

typedef struct {
    balancer_real soc;            /* 0 to 1, from the ampere-hour count */
    balancer_real voltage_v;      /* sampled with the balancer paused */
    balancer_real temperature_c;  /* at the cell */
    balancer_real capacity_ah;    /* as estimated */
    balancer_real resistance_ohm; /* at half charge and 25 degrees C */
    balancer_real wear;           /* 1 - capacity_ah / the rated capacity */
    balancer_real transfer_a;     /* what its converter took out at the last step */
    balancer_real bleed_a;        /* what its resistor took out at the last step */
} balancer_cell;

typedef struct {
    balancer_real current_a;            /* the load, discharge positive */
    balancer_real step_s;               /* the time from one step to the next */
    balancer_real time_s;               /* since balancer_init */
    balancer_real rest_s;               /* since the load was last above 0.01C */
    balancer_real transfer_limit_a;     /* the rating of a converter */
    balancer_real bleed_limit_a;        /* the current of a bleed resistor */
    balancer_real load_limited;         /* 1 if the last step's discharge was held back, or 0 */
    balancer_cell cell[BALANCER_CELLS]; /* in the order of the string, from the coolant inlet */
} balancer_readings;

/* The currents to take out of each cell. The caller limits them to what the hardware can do. */
typedef struct {
    balancer_real transfer_a[BALANCER_CELLS]; /* through its converter; negative puts charge in */
    balancer_real bleed_a[BALANCER_CELLS];    /* through its resistor */
} balancer_requests;

/* Each balancer defines these two structs for itself. The state holds no pointers. */
typedef struct balancer_config balancer_config;
typedef struct balancer_state balancer_state;

extern const balancer_config balancer_defaults;

void balancer_init(balancer_state *state, const balancer_config *config);
void balancer_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *readings, balancer_requests *requests);

#ifdef __cplusplus
}
#endif

#endif
