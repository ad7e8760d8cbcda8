/* The steps of plan.h, written once over vectors of eight states.
 *
 * The including file defines KERNEL (the functions' attributes), BLOCK (how many vectors of sums
 * fit in registers), and vec with v_set, v_load, v_store, v_add, v_sub, v_mul, v_div, v_fma, v_min
 * and v_max; v_less, whose bit i says whether lane i is less; and v_where, which takes the first
 * vector where a bit is set; and v_load_from, with row[0], row[1], ... in the lanes from `first`
 * on.
 *
 * For look-ups it defines TOGETHER (how many fit in registers at once), WINDOW, and `places`, each
 * lane's place among so many numbers. v_pick reads the numbers at those places. v_rank finds how
 * many of the first WINDOW - 1 sorted numbers are below each lane. v_places takes each lane's bits
 * as an integer, less `first`, and returns the lanes in which that is no place.
 *
 * Each file here uses those before it. */
// clang-format off
#include "kernel/curves.h"
#include "kernel/sums.h"
#include "kernel/lattice.h"
#include "kernel/grid.h"
#include "kernel/thinned.h"
#include "kernel/polish.h"
#include "kernel/search.h"
#include "kernel/meet.h"
#include "kernel/linear.h"
#include "kernel/truthful.h"
#include "kernel/spliced.h"
#include "kernel/coupled.h"
#include "kernel/network.h"
#include "kernel/flow.h"
#include "kernel/lanes.h"
// clang-format on

#define DK_STEPS                                                                                   \
    sum_rows, lattice_step, grid_step, thinned_step, node_step, coupled_step, gain_step,           \
        flow_step, lanes_step
