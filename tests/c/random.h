/* The same random numbers on every platform. */
#ifndef RANDOM_H
#define RANDOM_H

#include <stddef.h>
#include <stdint.h>

static inline size_t draw(uint64_t *state, size_t below)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(*state >> 33) % below;
}

/* Strictly between 0 and 1. */
static inline double uniform(uint64_t *state)
{
    return ((double)draw(state, 1 << 30) + 0.5) / (1 << 30);
}

#endif
