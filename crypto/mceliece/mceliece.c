#include "crypto/mceliece/mceliece.h"

#include "crypto/base/cpu.h"
#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/mceliece/declassify.h"
#include "crypto/mceliece/kernels.h"

#include <string.h>

/* More than any kernel takes in an optimised build. tests/constant_time checks it. */
#define KERNEL_STACK_SIZE (32 * 1024)

/* An error vector takes 158 positions on average, and very rarely more than these. */
#define POSITIONS_PER_DRAW 192

const struct mceliece_kernels *mceliece_kernels(void)
{
    static const struct mceliece_kernels *const by_path[CPU_PATH_COUNT] = {
        [CPU_PORTABLE] = &mceliece_kernels_portable,
#ifdef __x86_64__
        [CPU_AVX2] = &mceliece_kernels_avx2,
        [CPU_AVX512] = &mceliece_kernels_avx512,
#endif
    };
    return by_path[cpu_path()];
}

/* Overwrites the frames of the kernel that the caller has just run, spilled registers included. */
__attribute__((noinline)) static void wipe_kernel_stack(void)
{
    uint8_t frames[KERNEL_STACK_SIZE];
    secret_wipe(frames, sizeof frames);
}

static void xor_into(uint8_t *restrict target, const uint8_t *restrict source, size_t size)
{
    for (size_t i = 0; i < size; i++)
        target[i] ^= source[i];
}

static bool search_key(struct mceliece_secret_key *key, uint8_t *public_key, const uint8_t *seed,
                       struct key_material *material)
{
    const struct mceliece_kernels *path = mceliece_kernels();
    struct keygen_workspace *workspace = secret_alloc(path->workspace_size());
    if (!workspace)
        return false;
    const struct span input[] = {{"\x40", 1}, {material->next_seed, MCELIECE_SEED_SIZE}};
    memcpy(material->next_seed, seed, MCELIECE_SEED_SIZE);
    bool found = false;
    while (!found && shake256(material, sizeof *material, input, 2))
        found = path->try_key(key, public_key, material, workspace);
    wipe_kernel_stack();
    secret_free(workspace);
    return found;
}

struct mceliece_secret_key *mceliece_generate(uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE],
                                              const uint8_t seed[MCELIECE_SEED_SIZE])
{
    struct mceliece_secret_key *key = secret_alloc(sizeof *key);
    struct key_material *material = secret_alloc(sizeof *material);
    if (!key || !material || !search_key(key, public_key, seed, material)) {
        secret_free(key);
        key = NULL;
    }
    secret_free(material);
    return key;
}

void mceliece_secret_key_free(struct mceliece_secret_key *key)
{
    secret_free(key);
}

/* Adds as many random positions as are missing until none is. No position is favoured, so every
 * vector of weight t is as likely as any other. */
bool mceliece_random_error(uint8_t e[MCELIECE_WORD_SIZE])
{
    uint8_t positions[POSITIONS_PER_DRAW][2];
    size_t unused = 0;
    size_t missing = MCELIECE_T;
    memset(e, 0, MCELIECE_WORD_SIZE);
    while (missing > 0) {
        if (unused < missing) {
            if (!random_bytes(positions, sizeof positions))
                break;
            unused = POSITIONS_PER_DRAW;
        }
        unused -= missing;
        /* How many draws were repeats or out of range is independent of the final vector. */
        missing =
            MCELIECE_T - declassify(mceliece_kernels()->add_errors(e, positions[unused], missing));
    }
    secret_wipe(positions, sizeof positions);
    wipe_kernel_stack();
    return missing == 0;
}

bool mceliece_hash_error(uint8_t r[MCELIECE_MESSAGE_SIZE], const uint8_t e[MCELIECE_WORD_SIZE])
{
    return DERIVE(r, MCELIECE_MESSAGE_SIZE, "pcafs 1 T", {e, MCELIECE_WORD_SIZE});
}

static void add_parity(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count,
                       const uint8_t *public_key)
{
    mceliece_kernels()->add_parity(words, count, public_key);
    wipe_kernel_stack();
}

static void place_message(uint8_t *word, const uint8_t *r)
{
    memset(word, 0, MCELIECE_SYNDROME_SIZE);
    memcpy(word + MCELIECE_SYNDROME_SIZE, r, MCELIECE_MESSAGE_SIZE);
}

void mceliece_encode(uint8_t codeword[MCELIECE_WORD_SIZE], const uint8_t r[MCELIECE_MESSAGE_SIZE],
                     const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE])
{
    place_message(codeword, r);
    add_parity((uint8_t(*)[MCELIECE_WORD_SIZE])codeword, 1, public_key);
}

void mceliece_syndrome(uint8_t syndrome[MCELIECE_SYNDROME_SIZE],
                       const uint8_t word[MCELIECE_WORD_SIZE],
                       const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE])
{
    uint8_t copy[MCELIECE_WORD_SIZE];
    memcpy(copy, word, sizeof copy);
    add_parity(&copy, 1, public_key);
    memcpy(syndrome, copy, MCELIECE_SYNDROME_SIZE);
    secret_wipe(copy, sizeof copy);
}

bool mceliece_encapsulate_many(uint8_t (*c2)[MCELIECE_WORD_SIZE], struct mceliece_coins *coins,
                               size_t count, const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE])
{
    for (size_t i = 0; i < count; i++) {
        if (!mceliece_random_error(coins[i].e) || !mceliece_hash_error(coins[i].r, coins[i].e))
            return false;
    }
    for (size_t i = 0; i < count; i++)
        place_message(c2[i], coins[i].r);
    add_parity(c2, count, public_key);
    for (size_t i = 0; i < count; i++)
        xor_into(c2[i], coins[i].e, MCELIECE_WORD_SIZE);
    return true;
}

bool mceliece_encapsulate(uint8_t c2[MCELIECE_WORD_SIZE], struct mceliece_coins *coins,
                          const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE])
{
    return mceliece_encapsulate_many((uint8_t(*)[MCELIECE_WORD_SIZE])c2, coins, 1, public_key);
}

static bool keep_if(uint64_t valid, void *result, size_t size)
{
    /* The caller is told the verdict, but not which check failed. */
    if (declassify(valid))
        return true;
    secret_wipe(result, size);
    return false;
}

bool mceliece_decode(uint8_t e[MCELIECE_WORD_SIZE], const uint8_t word[MCELIECE_WORD_SIZE],
                     const struct mceliece_secret_key *key)
{
    uint64_t valid = mceliece_kernels()->decode(e, word, key);
    wipe_kernel_stack();
    return keep_if(valid, e, MCELIECE_WORD_SIZE);
}

bool mceliece_decapsulate(struct mceliece_coins *coins, const uint8_t c2[MCELIECE_WORD_SIZE],
                          const struct mceliece_secret_key *key)
{
    uint64_t valid = mceliece_kernels()->decode(coins->e, c2, key);
    valid &= mceliece_hash_error(coins->r, coins->e);
    wipe_kernel_stack();

    uint8_t difference = 0;
    for (size_t i = 0; i < MCELIECE_MESSAGE_SIZE; i++) {
        size_t at = MCELIECE_SYNDROME_SIZE + i;
        difference |= c2[at] ^ coins->e[at] ^ coins->r[i];
    }
    valid &= ((uint64_t)difference - 1) >> 63;
    return keep_if(valid, coins, sizeof *coins);
}
