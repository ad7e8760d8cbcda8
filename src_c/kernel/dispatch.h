/* Which instruction sets the processor has, and the operating system saves the registers of. */
#ifndef DK_DISPATCH_H
#define DK_DISPATCH_H

#include "plan/plan.h"

/* The instruction sets that this processor runs, best first; NULL after the last. */
const dk_isa *dk_isa_available(size_t rank);

#endif
