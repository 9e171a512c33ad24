/* A user's balancer as the simulator calls it: in double precision, with its types hidden. */
#define HOST_NUMBER(name) double name;

typedef struct {
    HOST_CELL_READINGS(HOST_NUMBER)
} host_cell;

typedef struct {
    HOST_PACK_READINGS(HOST_NUMBER)
    host_cell cell[HOST_CELLS];
} host_readings;

typedef struct {
    double transfer_a[HOST_CELLS], bleed_a[HOST_CELLS];
} host_requests;

typedef struct {
    double state_bytes, hardware, stateless, longest_step_s;
} host_declared;

extern const host_declared host_declarations;

/* `settings` are the values of the config's fields that the scenario sets. */
void host_settings_as_held(const double *settings, double *held);
__attribute__((visibility("default"))) void host_init(void *state, const double *settings);
void host_step(void *state, const double *settings, const host_readings *readings,
               host_requests *requests);
