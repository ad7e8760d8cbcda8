/* The sample of weights on which a grid's coupled menus are solved. */
#ifndef DK_SAMPLE_H
#define DK_SAMPLE_H

#include "states/quadrature.h"

/* Append the nodes, and for each element and node the mass that fits each of its eight `states`. */
dknap_status dk_sample_weights(const dk_market *market, const dk_space *space, const double *states,
                               size_t panels, dk_buffer *nodes, dk_buffer *masses);

#endif
