/* Segments that take turns in a policy's periods, and are quoted as the products of a network.
 *
 * The section is a header; each step's greatest time left, from the deadline back; and for each
 * step, the period in which each segment is quoted. */
#ifndef DK_TURNS_H
#define DK_TURNS_H

#include "tables/curve.h"

enum {
    DK_TURNS_SEGMENTS,
    DK_TURNS_TIMED, /* 1 if the time left need not be a whole number */
    DK_TURNS_STEPS,
    DK_TURNS_HEADER
};

/* Whether the section is safe to read. */
int dk_turns_valid(const double *turns, size_t size);

/* The time left at the start. */
double dk_turns_horizon(const double *turns);

/* The period for a segment at a time left; NaN if there is none. */
double dk_turns_period(const double *turns, size_t segment, double time_left);

#endif
