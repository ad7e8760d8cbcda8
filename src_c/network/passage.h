/* One resource's season under given splits: its values backwards, and then the chances of its
 * states forwards. The sheets' axes must not be joint. */
#ifndef DK_PASSAGE_H
#define DK_PASSAGE_H

#include "base/parallel.h"
#include "network/sheets.h"

/* A stage is some periods, taken as one. Stages go from the deadline back. */
typedef struct {
    size_t count;
    const double *time_left; /* [count], whose markets hold */
    const double *chances;   /* [count][products] */
    dk_splits splits;        /* a row for each stage */
    const double *sharp;     /* as in dk_period */
    double cost;             /* of all resources' passages, roughly, in nanoseconds */
} dk_stages;

/* Called after each stage's flow, which began with the `chances` of the states `from` to `to`. */
typedef void (*dk_visit)(void *context, size_t sheet, size_t stage, const double *chances,
                         size_t from, size_t to);

/* Make every resource's passage, on threads. `optima` receives the value of each. `room` is an
 * array of DK_MOST_WORKERS buffers, which may be used again. */
dknap_status dk_passages(dk_sheets *sheets, const dk_stages *stages, dk_visit visit, void *context,
                         double *optima, dk_buffer *room, const dk_crew *crew);

void dk_passages_free(dk_buffer *room);

/* Fill states[stage][resource][count] with equally likely states at the start of each stage. */
dknap_status dk_likely_states(dk_sheets *sheets, const dk_stages *stages, size_t count,
                              int32_t *states, const dk_crew *crew);

#endif
