/* The recursions of many variants, eight abreast. One recursion answers for all of its variant's
 * capacities and periods. */
#ifndef DK_ABREAST_H
#define DK_ABREAST_H

#include "base/parallel.h"
#include "plan/variants.h"

/* What is asked: a variant's R, without salvage, at a point of the lattice with so many periods
 * left. Entries go by variant / 8, and then by periods. */
typedef struct {
    size_t variant, point, periods;
} dk_wanted;

typedef struct {
    const dk_isa *isa;
    dk_variants variants;
    const double *schedule; /* what multiplies rho with 1, 2, ... periods left; NULL for 1 */
    const dk_wanted *wanted;
    size_t count;
    double *answers;
    double cost; /* of a variant, roughly, in nanoseconds */
} dk_abreast;

dknap_status dk_solve_abreast(const dk_abreast *job, const dk_crew *crew);

#endif
