/* Compiled in one piece with the user's file, which comes first and defines the two structs. */
#include "host.h"

#if !defined(BALANCER_INTERFACE)
#error "it does not include balancer.h"
#elif BALANCER_INTERFACE != 1
#error "its balancer.h is from a later release, so upgrade battery-sim"
#elif BALANCER_CELLS != HOST_CELLS
#error "its BALANCER_CELLS is not the scenario's pack.series"
#elif !defined(BALANCER_HARDWARE)
#error "add the line #define BALANCER_HARDWARE BALANCER_BLEED (or BALANCER_CONVERTER, or both with |)"
#endif

#ifndef BALANCER_STATELESS
#define BALANCER_STATELESS 0
#endif
#ifndef BALANCER_LONGEST_STEP_S
#define BALANCER_LONGEST_STEP_S 0
#endif

const host_declared host_declarations = {
    sizeof(balancer_state), BALANCER_HARDWARE, BALANCER_STATELESS, BALANCER_LONGEST_STEP_S};

static balancer_config host_config(const double *host_values)
{
    balancer_config host_own = balancer_defaults;
#define HOST_SET(name) host_own.name = *host_values++;
    HOST_SETTINGS(HOST_SET)
    return host_own;
}

void host_settings_as_held(const double *host_values, double *host_held)
{
    const balancer_config host_own = host_config(host_values);
#define HOST_GET(name) *host_held++ = host_own.name;
    HOST_SETTINGS(HOST_GET)
}

void host_init(void *host_state, const double *host_values)
{
    const balancer_config host_own = host_config(host_values);
    balancer_init(host_state, &host_own);
}

void host_step(void *host_state, const double *host_values, const host_readings *host_in,
               host_requests *host_out)
{
    const balancer_config host_own = host_config(host_values);
    balancer_readings host_read;
    balancer_requests host_asked = {{0}, {0}};
#define HOST_PACK(name) host_read.name = host_in->name;
#define HOST_CELL(name) host_read.cell[host_i].name = host_in->cell[host_i].name;
    HOST_PACK_READINGS(HOST_PACK)
    for (int host_i = 0; host_i < HOST_CELLS; host_i++) {
        HOST_CELL_READINGS(HOST_CELL)
    }
    balancer_step(host_state, &host_own, &host_read, &host_asked);
    for (int host_i = 0; host_i < HOST_CELLS; host_i++) {
        host_out->transfer_a[host_i] = host_asked.transfer_a[host_i];
        host_out->bleed_a[host_i] = host_asked.bleed_a[host_i];
    }
}
