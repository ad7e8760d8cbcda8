/* The steps of plan.h, written once over vectors of eight states.
 *
 * The including file defines KERNEL (the functions' attributes), BLOCK (how many vectors of sums
 * fit in registers), and vec with v_set, v_load, v_store, v_add, v_sub, v_mul, v_div, v_fma, v_min
 * and v_max; v_less, whose bit i says whether lane i is less; and v_where, which takes the first
 * vector where a bit is set. It may define HAS_LOOKUP, with its own v_load_from; v_curves, which
 * replaces each x by its curve's value there, and by 0 in the lanes that are not live; and v_even,
 * which does that for one x and returns 1, or returns 0 if some lane is out of its range.
 *
 * Each file here uses those before it. */
// clang-format off
#include "kernel/curves.h"
#include "kernel/lattice.h"
#include "kernel/grid.h"
#include "kernel/polish.h"
#include "kernel/search.h"
#include "kernel/meet.h"
#include "kernel/linear.h"
#include "kernel/truthful.h"
#include "kernel/coupled.h"
// clang-format on

#define DK_STEPS lattice_step, grid_step, node_step, coupled_step
