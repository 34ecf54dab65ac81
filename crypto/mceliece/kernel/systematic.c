#include "crypto/mceliece/kernel/systematic.h"

#include "crypto/mceliece/declassify.h"

#include <string.h>

enum {
    STRIP_PANELS = STRIP_BITS / PANEL_BITS,
    TILE_VECS = 8, /* Held in registers together. */
    TILE_ROWS = TILE_VECS / STRIP_VECS,
    CANDIDATE_WORDS = (1 + PIVOT_BLOCKS) / 2,
};

/* 32-bit fields: a row's bits in the panel, then for each block the rows that it is the sum of. */
struct candidate {
    uint64_t words[CANDIDATE_WORDS];
};

static uint32_t field(const uint64_t *words, size_t index)
{
    return (uint32_t)(words[index / 2] >> index % 2 * 32);
}

static void add_to_tile(struct strip_row *rows, const uint32_t *selections,
                        const struct strip_row block[PANEL_BITS])
{
    vec sums[TILE_VECS];
    vec bits[TILE_ROWS];
    UNROLL
    for (size_t i = 0; i < TILE_VECS; i++) {
        sums[i] = vec_load(rows, i);
        bits[i / STRIP_VECS] = (vec)((vec_i32){0} + (int32_t)selections[i / STRIP_VECS]);
    }
    for (int source = PANEL_BITS - 1; source >= 0; source--) {
        UNROLL
        for (size_t i = 0; i < TILE_VECS; i++) {
            vec selected = (vec)((vec_i32)bits[i / STRIP_VECS] >> 31);
            sums[i] ^= vec_load(&block[source], i % STRIP_VECS) & selected;
        }
        UNROLL
        for (size_t r = 0; r < TILE_ROWS; r++)
            bits[r] += bits[r];
    }
    UNROLL
    for (size_t i = 0; i < TILE_VECS; i++)
        vec_store(rows, i, sums[i]);
}

/* Adds to each row the rows of the block that its word selects. */
static void add_selected(struct strip_row *rows, const uint32_t *selections, size_t count,
                         const struct strip_row block[PANEL_BITS])
{
    for (size_t r = 0; r < count; r += TILE_ROWS)
        add_to_tile(rows + r, selections + r, block);
}

/* With 128 rows to spare, the chance that only a later row has a pivot is about 2^-128. */
static size_t pivot_blocks(size_t panel)
{
    return PANELS - panel < PIVOT_BLOCKS ? PANELS - panel : PIVOT_BLOCKS;
}

static void apply_step(struct strip_row *rows, size_t panel, const struct panel_step *step)
{
    struct strip_row pivots[PANEL_BITS] = {0};
    for (size_t block = 0; block < pivot_blocks(panel); block++)
        add_selected(pivots, step->sources[block], PANEL_BITS, &rows[(panel + block) * PANEL_BITS]);
    add_selected(rows, step->pivots, MCELIECE_PARITY_BITS, pivots);
    memcpy(&rows[panel * PANEL_BITS], pivots, sizeof pivots);
}

INLINE void add_if(struct candidate *sum, const struct candidate *row, uint64_t mask)
{
    UNROLL
    for (size_t w = 0; w < CANDIDATE_WORDS; w++)
        sum->words[w] ^= row->words[w] & mask;
}

/* Returns all ones if the column has a pivot. */
static uint64_t clear_column(struct candidate *rows, size_t count, unsigned column)
{
    struct candidate pivot = rows[column];
    for (size_t r = column + 1; r < count; r++)
        add_if(&pivot, &rows[r], mask_of_bit(~pivot.words[0], column));
    for (size_t r = 0; r < count; r++)
        add_if(&rows[r], &pivot, mask_of_bit(rows[r].words[0], column));
    rows[column] = pivot;
    return mask_of_bit(pivot.words[0], column);
}

/* Returns all ones if every column of the panel has a pivot. */
static uint64_t plan_step(struct panel_step *step, size_t panel, const struct strip_row *rows)
{
    for (size_t r = 0; r < MCELIECE_PARITY_BITS; r++)
        step->pivots[r] = field(rows[r].words, panel % STRIP_PANELS);

    struct candidate candidates[PIVOT_BLOCKS * PANEL_BITS] = {0};
    size_t count = pivot_blocks(panel) * PANEL_BITS;
    for (size_t r = 0; r < count; r++) {
        candidates[r].words[0] = step->pivots[panel * PANEL_BITS + r];
        candidates[r].words[(PANEL_BITS + r) / 64] |= UINT64_C(1) << (PANEL_BITS + r) % 64;
    }
    uint64_t found = UINT64_MAX;
    for (unsigned column = 0; column < PANEL_BITS; column++)
        found &= clear_column(candidates, count, column);

    for (size_t block = 0; block < PIVOT_BLOCKS; block++) {
        for (size_t r = 0; r < PANEL_BITS; r++)
            step->sources[block][r] = field(candidates[r].words, 1 + block);
    }
    return found;
}

bool reduce_strip(struct strip_row rows[MCELIECE_PARITY_BITS], size_t strip,
                  struct panel_step steps[PANELS])
{
    for (size_t panel = 0; panel < PANELS && panel / STRIP_PANELS <= strip; panel++) {
        /* A failure reveals only that this attempt is discarded, and nothing of the final key. */
        if (panel / STRIP_PANELS == strip && !declassify(plan_step(&steps[panel], panel, rows)))
            return false;
        apply_step(rows, panel, &steps[panel]);
    }
    return true;
}
