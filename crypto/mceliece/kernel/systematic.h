/* Gauss-Jordan elimination of the parity-check matrix, one strip of columns at a time. The row
 * operations are found on the square at the left, and replayed on the strips after it. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

enum {
    STRIP_BITS = 1024, /* A strip fits the second-level cache. */
    STRIP_VECS = STRIP_BITS / VEC_BITS,
    PANEL_BITS = 32, /* Columns that are cleared together. */
    PANELS = MCELIECE_PARITY_BITS / PANEL_BITS,
    PIVOT_BLOCKS = 5, /* A panel's pivots are sought in this many blocks of PANEL_BITS rows. */
};

struct strip_row {
    alignas(64) uint64_t words[STRIP_BITS / 64];
};

/* Each word selects among PANEL_BITS rows. */
struct panel_step {
    uint32_t sources[PIVOT_BLOCKS][PANEL_BITS]; /* The rows that add up to each pivot row. */
    uint32_t pivots[MCELIECE_PARITY_BITS];      /* The pivot rows that are added to each row. */
};

/* Reduces strip number `strip` in place. Call it for each strip in order, with the same steps.
 * False if the matrix has no form [I | A], and then the rows mean nothing. Constant-time but for
 * that result, which only discards an attempt. */
bool reduce_strip(struct strip_row rows[MCELIECE_PARITY_BITS], size_t strip,
                  struct panel_step steps[PANELS]) PER_PATH(reduce_strip);
