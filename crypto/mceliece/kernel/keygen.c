#include "crypto/base/bytes.h"
#include "crypto/mceliece/declassify.h"
#include "crypto/mceliece/kernel/entries.h"
#include "crypto/mceliece/kernel/fft.h"
#include "crypto/mceliece/kernel/goppa.h"
#include "crypto/mceliece/kernel/network.h"
#include "crypto/mceliece/kernel/systematic.h"

struct keygen_workspace {
    struct plane sort_keys[SORT_KEY_BITS];
    struct plane support[MCELIECE_M];  /* a, in code order */
    struct plane inverses[MCELIECE_M]; /* 1 / g(a), in code order */
    struct strip_row rows[MCELIECE_PARITY_BITS];
    struct panel_step steps[PANELS];
};

size_t workspace_size(void)
{
    return sizeof(struct keygen_workspace);
}

/* A constant factor in g changes neither the code nor its systematic form. */
static void evaluate_code(struct mceliece_secret_key *key, struct keygen_workspace *workspace,
                          const struct poly *g)
{
    fft_evaluate(workspace->inverses, g);
    for (size_t i = 0; i < PLANE_VECS; i++) {
        struct gf x;
        gf_load(&x, workspace->inverses, i);
        gf_invert(&x, &x);
        gf_store(workspace->inverses, i, &x);
        gf_multiply(&x, &x, &x);
        gf_store(key->weights, i, &x);
    }
    for (unsigned b = 0; b < MCELIECE_M; b++) {
        for (size_t i = 0; i < PLANE_VECS; i++)
            vec_store(&workspace->support[b], i, vec_index_bit(MCELIECE_M - 1 - b, i));
        network_apply(&workspace->support[b], &key->support);
        network_apply(&workspace->inverses[b], &key->support);
    }
}

/* Row 13*j + b is bit b of a^j / g(a). */
static void fill_strip(struct keygen_workspace *workspace, size_t strip)
{
    for (size_t i = 0; i < STRIP_VECS; i++) {
        struct gf a;
        struct gf entry;
        gf_load(&a, workspace->support, strip * STRIP_VECS + i);
        gf_load(&entry, workspace->inverses, strip * STRIP_VECS + i);
        for (size_t j = 0; j < MCELIECE_T; j++) {
            for (size_t b = 0; b < MCELIECE_M; b++)
                vec_store(&workspace->rows[MCELIECE_M * j + b], i, entry.bits[b]);
            gf_multiply(&entry, &entry, &a);
        }
    }
}

/* Copies the strip's columns that belong to A. Both of A's edges are at multiples of 32 bits. */
static void publish_strip(uint8_t *public_key, const struct strip_row *rows, size_t strip)
{
    size_t start = strip * STRIP_BITS;
    size_t first = start < MCELIECE_PARITY_BITS ? MCELIECE_PARITY_BITS : start;
    size_t end = start + STRIP_BITS < MCELIECE_N ? start + STRIP_BITS : MCELIECE_N;
    for (size_t r = 0; r < MCELIECE_PARITY_BITS; r++) {
        uint8_t *row = public_key + r * MCELIECE_MESSAGE_SIZE;
        for (size_t column = first; column < end; column += 32) {
            uint64_t bits = rows[r].words[(column - start) / 64] >> column % 64;
            store_le32(row + (column - MCELIECE_PARITY_BITS) / 8, (uint32_t)bits);
        }
    }
}

bool try_key(struct mceliece_secret_key *key, uint8_t *public_key,
             const struct key_material *material, struct keygen_workspace *workspace)
{
    struct poly g;
    uint64_t usable = minimal_polynomial(&g, material->element) &
                      network_record(&key->support, material->sort_keys, workspace->sort_keys);
    /* A failure reveals only that this attempt is discarded, and nothing of the final key. */
    if (!declassify(usable))
        return false;

    evaluate_code(key, workspace, &g);
    for (size_t strip = 0; strip * STRIP_BITS < MCELIECE_N; strip++) {
        fill_strip(workspace, strip);
        if (!reduce_strip(workspace->rows, strip, workspace->steps))
            return false;
        publish_strip(public_key, workspace->rows, strip);
    }
    return true;
}
