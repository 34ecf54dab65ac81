/* S is kept as k factors, which spares the elimination of a 5024 by 5024 matrix.
 *
 * Factor i fixes the unit vectors before i, and sends unit vector i to a random vector v that is
 * not in their span. Each invertible matrix is factor 0 after factor 1 ... after factor k - 1 for
 * exactly one choice of the vectors, so uniform vectors make a uniform S.
 *
 * The factor is x -> x + <x, b> a, with a = v + unit i, and b the OR of unit i and v's first set
 * bit from i on. As <a, b> = 0, it is its own inverse. */
#include "crypto/paper/scrambler.h"

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/mceliece/declassify.h"
#include "crypto/paper/mask.h"

/* That first set bit is looked for in three words only. They hold at least 129 bits from i on, or
 * all that are left, so S is within 2^-116 of uniform. */
#define WINDOW_WORDS 3
#define USED_WORDS ((MCELIECE_K + 63) / 64)
#define VECTOR_WORDS (USED_WORDS + WINDOW_WORDS)

struct vector {
    uint64_t words[VECTOR_WORDS];
};

struct factor {
    struct vector a;
    uint64_t b[WINDOW_WORDS]; /* from word i / 64 on */
};

struct scrambler {
    struct factor factors[MCELIECE_K];
};

static void swap_byte_order(struct vector *vector)
{
    for (size_t i = 0; i < VECTOR_WORDS; i++)
        vector->words[i] = le64toh(vector->words[i]);
}

static void load_vector(struct vector *vector, const uint8_t *bytes)
{
    memset(vector, 0, sizeof *vector);
    memcpy(vector, bytes, MCELIECE_MESSAGE_SIZE);
    swap_byte_order(vector);
}

/* Wipes the vector. */
static void store_vector(uint8_t *bytes, struct vector *vector)
{
    swap_byte_order(vector);
    memcpy(bytes, vector, MCELIECE_MESSAGE_SIZE);
    secret_wipe(vector, sizeof *vector);
}

/* Returns 1, or 0 if v has no set bit in the window and must be drawn again. */
static uint64_t make_factor(struct factor *factor, size_t i, const uint8_t *v)
{
    uint64_t unit = (uint64_t)1 << i % 64;
    uint64_t found = 0;
    load_vector(&factor->a, v);
    for (size_t w = 0; w < WINDOW_WORDS; w++) {
        uint64_t word = factor->a.words[i / 64 + w] & (w == 0 ? 0 - unit : UINT64_MAX);
        factor->b[w] = word & (0 - word) & ~mask_of_bit(found);
        found |= is_nonzero(word);
    }
    factor->b[0] |= unit;
    factor->a.words[i / 64] ^= unit;
    return found;
}

static bool draw_factor(struct factor *factor, size_t i, const uint8_t *seed)
{
    uint8_t v[MCELIECE_MESSAGE_SIZE];
    uint8_t counters[8];
    bool derived;
    uint32_t attempt = 0;
    store_le32(counters, (uint32_t)i);
    /* A vector that is thrown away says nothing about the one that is kept. */
    do {
        store_le32(counters + 4, attempt++);
        derived = DERIVE(v, sizeof v, "pcafs 1 paper S", {seed, MCELIECE_SEED_SIZE},
                         {counters, sizeof counters});
    } while (derived && !declassify(make_factor(factor, i, v)));
    secret_wipe(v, sizeof v);
    return derived;
}

struct scrambler *scrambler_new(const uint8_t seed[MCELIECE_SEED_SIZE])
{
    struct scrambler *scrambler = secret_alloc(sizeof *scrambler);
    for (size_t i = 0; scrambler && i < MCELIECE_K; i++) {
        if (!draw_factor(&scrambler->factors[i], i, seed)) {
            secret_free(scrambler);
            return NULL;
        }
    }
    return scrambler;
}

static void apply_factor(struct vector *restrict x, const struct factor *restrict factor, size_t i)
{
    uint64_t product = 0;
    for (size_t w = 0; w < WINDOW_WORDS; w++)
        product ^= x->words[i / 64 + w] & factor->b[w];
    uint64_t mask = mask_of_bit((uint64_t)__builtin_parityll(product));
    for (size_t w = 0; w < VECTOR_WORDS; w++)
        x->words[w] ^= factor->a.words[w] & mask;
}

void scrambler_rows(uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE], size_t first,
                    const struct scrambler *scrambler)
{
    struct vector batch[SCRAMBLER_BATCH] = {0};
    for (size_t row = 0; row < SCRAMBLER_BATCH; row++)
        batch[row].words[(first + row) / 64] = (uint64_t)1 << (first + row) % 64;
    /* Later factors leave these unit vectors alone. */
    for (size_t i = first + SCRAMBLER_BATCH; i-- > 0;)
        for (size_t row = 0; row < SCRAMBLER_BATCH; row++)
            apply_factor(&batch[row], &scrambler->factors[i], i);
    for (size_t row = 0; row < SCRAMBLER_BATCH; row++)
        store_vector(rows[row], &batch[row]);
}

void scrambler_undo(uint8_t vector[MCELIECE_MESSAGE_SIZE], const struct scrambler *scrambler)
{
    struct vector x;
    load_vector(&x, vector);
    for (size_t i = 0; i < MCELIECE_K; i++)
        apply_factor(&x, &scrambler->factors[i], i);
    store_vector(vector, &x);
}
