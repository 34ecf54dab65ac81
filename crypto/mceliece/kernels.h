/* What mceliece.c needs from kernel/, which is compiled once for each CPU path.
 * Kernels are constant-time as mceliece.h promises, and their buffers must not overlap. They leave
 * secrets on the stack, and mceliece.c wipes it after them. */
#pragma once

#include "crypto/mceliece/parameters.h"

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FIELD_SIZE (1 << MCELIECE_M)
#define PLANE_WORDS (FIELD_SIZE / 64)
#define NETWORK_LAYERS (MCELIECE_M * (MCELIECE_M + 1) / 2)

/* One bit for each field element. In field order, bit i belongs to the element whose 13 bits are
 * those of i reversed. In code order, bit i belongs to position i of a word. */
struct plane {
    alignas(64) uint64_t words[PLANE_WORDS];
};

/* The decisions of a sorting network, one bit for each comparison. */
struct network {
    alignas(64) uint64_t swaps[NETWORK_LAYERS][PLANE_WORDS / 2];
};

/* The same bytes on every CPU path. */
struct mceliece_secret_key {
    struct network support;           /* Takes field order to code order. */
    struct plane weights[MCELIECE_M]; /* A constant multiple of 1 / g(a)^2, in field order. */
};

/* The output of SHAKE256(0x40 || seed). */
struct key_material {
    uint8_t unused[MCELIECE_WORD_SIZE];
    uint8_t sort_keys[4 * FIELD_SIZE];
    uint8_t element[2 * MCELIECE_T];
    uint8_t next_seed[MCELIECE_SEED_SIZE];
};

struct keygen_workspace;

struct mceliece_kernels {
    /* The bytes of 64-byte aligned memory that try_key needs. */
    size_t (*workspace_size)(void);

    /* One attempt at a key pair. False if the material makes none, and then both keys are
     * undefined. */
    bool (*try_key)(struct mceliece_secret_key *key, uint8_t *public_key,
                    const struct key_material *material, struct keygen_workspace *workspace);

    /* Sets the bits of e that count 16-bit words name in their low 13 bits, ignoring those from n
     * on. Returns the weight of e. */
    unsigned (*add_errors)(uint8_t *e, const uint8_t *positions, size_t count);

    /* Each of count words (s || r) becomes (s xor A*r || r). */
    void (*add_parity)(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count,
                       const uint8_t *public_key);

    /* Returns all ones if e is what mceliece_decode promises, and otherwise zero. */
    uint64_t (*decode)(uint8_t *e, const uint8_t *word, const struct mceliece_secret_key *key);
};

extern const struct mceliece_kernels mceliece_kernels_portable;
extern const struct mceliece_kernels mceliece_kernels_avx2;
extern const struct mceliece_kernels mceliece_kernels_avx512;

/* The kernels of the CPU path in use. Never NULL. */
const struct mceliece_kernels *mceliece_kernels(void);
