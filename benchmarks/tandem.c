/* The yardstick for the simulator: a line of single-server queues, in the least work that we know of.
 *
 * Jobs come at rate 1, and each service is the sum of four exponential stages, with a mean of 0.8. Only counts are
 * kept, so there are no jobs, no intervals and no threads. Usage: tandem COMPLETIONS. It prints the means as JSON.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define STATIONS 8

typedef struct {
    int64_t length;
    double integral, updated;
} Queue;

static Queue line[STATIONS];
static double due[STATIONS + 1]; /* the last is the next arrival */
static uint64_t counter;

/* SplitMix64, as a number strictly between 0 and 1. */
static inline double chance(void) {
    uint64_t bits = counter += UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return ((double)(int64_t)((bits ^ bits >> 31) >> 12) + 0.5) * 0x1p-52;
}

static inline double erlang(void) {
    double product = 1;
    for (int stage = 0; stage < 4; stage++) product *= chance();
    return log(product) * (-0.8 / 4);
}

static inline int64_t change(Queue *queue, int by, double time) {
    queue->integral += (time - queue->updated) * (double)queue->length;
    queue->updated = time;
    return queue->length += by;
}

int main(int count, char **arguments) {
    if (count != 2) return 2;
    int64_t wanted = atoll(arguments[1]), completed = 0;
    for (int station = 0; station < STATIONS; station++) due[station] = HUGE_VAL;
    while (completed < wanted) {
        int event = STATIONS, entered = 0;
        for (int station = 0; station < STATIONS; station++)
            if (due[station] < due[event]) event = station;
        double time = due[event];
        if (event == STATIONS) {
            due[event] = time - log(chance());
        } else {
            due[event] = change(&line[event], -1, time) ? time + erlang() : HUGE_VAL;
            entered = event + 1;
            completed++;
        }
        if (entered < STATIONS && change(&line[entered], 1, time) == 1) due[entered] = time + erlang();
    }
    printf("{\"completions\": %lld, \"measures\": {\"mean\": {", (long long)completed);
    for (int station = 0; station < STATIONS; station++)
        printf("%s\"q%d\": %.6f", station ? ", " : "", station, line[station].integral / line[station].updated);
    puts("}}}");
    return 0;
}
