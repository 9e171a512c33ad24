/* Try a user's balancer in a process of its own, where it can crash or hang without harm.
 *
 * Reads the settings and then each step's readings. Writes what the balancer declares, the
 * settings as its config holds them, and for each step a `finding`.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#include "host.h"

#define MOST_PROCESSOR_S 2
#define MOST_WAITING_S 60

typedef struct {
    double state_changed, holds_address;
    host_requests requests;
} finding;

/* msync succeeds only on memory that is mapped, which a mere number hardly ever points to. */
static int holds_address(const char *state, size_t bytes)
{
    const uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
    for (size_t at = 0; at + sizeof(uintptr_t) <= bytes; at += sizeof(uintptr_t)) {
        uintptr_t word;
        memcpy(&word, state + at, sizeof word);
        if (word > UINT32_MAX && msync((void *)(word - word % page), page, MS_ASYNC) == 0)
            return 1;
    }
    return 0;
}

int main(int count, char **paths)
{
    const struct itimerval limit = {{0, 0}, {MOST_PROCESSOR_S, 0}};
    const size_t bytes = (size_t)host_declarations.state_bytes;
    char *state = calloc(bytes + 1, 1), *before = calloc(bytes + 1, 1);
    double settings[HOST_SETTING_COUNT + 1], held[HOST_SETTING_COUNT + 1];
    FILE *in = fopen(paths[1], "rb"), *out = fopen(paths[2], "wb");
    host_readings readings;
    finding found;

    setitimer(ITIMER_PROF, &limit, NULL);
    alarm(MOST_WAITING_S);
    if (!state || !before || !in || !out)
        return 1;
    if (fread(settings, sizeof(double), HOST_SETTING_COUNT, in) != HOST_SETTING_COUNT)
        return 1;
    host_settings_as_held(settings, held);
    fwrite(&host_declarations, sizeof host_declarations, 1, out);
    fwrite(held, sizeof(double), HOST_SETTING_COUNT, out);
    host_init(state, settings);
    while (fread(&readings, sizeof readings, 1, in)) {
        memcpy(before, state, bytes);
        host_step(state, settings, &readings, &found.requests);
        found.state_changed = memcmp(before, state, bytes) != 0;
        found.holds_address = holds_address(state, bytes);
        fwrite(&found, sizeof found, 1, out);
    }
    return fclose(out) != 0;
}
