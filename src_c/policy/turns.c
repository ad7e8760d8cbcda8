#include "policy/turns.h"

int dk_turns_valid(const double *turns, size_t size)
{
    if (size < DK_TURNS_HEADER || !dk_is_count(turns[DK_TURNS_SEGMENTS], 1, INT32_MAX) ||
        !dk_is_count(turns[DK_TURNS_STEPS], 0, size))
        return 0;
    double rest = (double)(size - DK_TURNS_HEADER);
    return rest == turns[DK_TURNS_STEPS] * (1 + turns[DK_TURNS_SEGMENTS]);
}

double dk_turns_period(const double *turns, size_t segment, double time_left)
{
    const double *until = turns + DK_TURNS_HEADER;
    size_t segments = dk_count(turns[DK_TURNS_SEGMENTS]), steps = dk_count(turns[DK_TURNS_STEPS]);
    if (segment >= segments || !steps || !(time_left >= 0 && time_left <= until[steps - 1]))
        return DK_NAN;
    if (turns[DK_TURNS_TIMED] == 0 && (time_left < 1 || time_left != floor(time_left)))
        return DK_NAN;
    return until[steps + dk_search(until, steps, time_left) * segments + segment];
}

double dk_turns_horizon(const double *turns)
{
    size_t steps = dk_count(turns[DK_TURNS_STEPS]);
    return steps ? turns[DK_TURNS_HEADER + steps - 1] : 0;
}
