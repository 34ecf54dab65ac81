/* Both directions walk down from the last position, on GMP's side-channel silent functions. */
#include "crypto/paper/ranking.h"

#include <gmp.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/mceliece/declassify.h"
#include "crypto/paper/mask.h"

/* Holds C(n, t) < 2^909. */
#define LIMBS (960 / GMP_NUMB_BITS)
#define LIMB_SIZE sizeof(mp_limb_t)

struct walk {
    mp_limb_t weight;            /* still to place */
    mp_limb_t ways[LIMBS];       /* to place it in the positions that are left */
    mp_limb_t ways_clear[LIMBS]; /* those of them that leave the next position clear */
    mp_limb_t rank[LIMBS];
    mp_limb_t product[LIMBS + 1];
    mp_limb_t scratch[];
};

static struct walk *start_walk(void)
{
    mp_size_t scratch = mpn_sec_mul_itch(LIMBS, 1) + mpn_sec_div_qr_itch(LIMBS + 1, 1);
    struct walk *walk = secret_alloc(sizeof *walk + (size_t)scratch * LIMB_SIZE);
    if (!walk)
        return NULL;
    mpz_t ways;
    mpz_init(ways);
    mpz_bin_uiui(ways, MCELIECE_N, MCELIECE_T);
    mpn_copyi(walk->ways, mpz_limbs_read(ways), (mp_size_t)mpz_size(ways));
    mpz_clear(ways);
    walk->weight = MCELIECE_T;
    return walk;
}

/* C(p - 1, w) = C(p, w) * (p - w) / p. Only the divisor is public, and GMP hides all but that. */
static void count_ways_clear(struct walk *walk, mp_limb_t positions)
{
    mp_limb_t clear_positions = positions - walk->weight;
    mpn_sec_mul(walk->product, walk->ways, LIMBS, &clear_positions, 1, walk->scratch);
    mpn_sec_div_qr(walk->ways_clear, walk->product, LIMBS + 1, &positions, 1, walk->scratch);
}

static void take_step(struct walk *walk, mp_limb_t bit)
{
    mpn_sub_n(walk->ways, walk->ways, walk->ways_clear, LIMBS);
    mpn_cnd_swap(bit ^ 1, walk->ways, walk->ways_clear, LIMBS);
    walk->weight -= bit;
}

bool vector_of_rank(uint8_t e[MCELIECE_WORD_SIZE], const uint8_t rank[RANK_SIZE])
{
    struct walk *walk = start_walk();
    if (!walk)
        return false;
    for (size_t i = 0; i < RANK_SIZE; i++)
        walk->rank[i / LIMB_SIZE] |= (mp_limb_t)rank[i] << i % LIMB_SIZE * 8;
    memset(e, 0, MCELIECE_WORD_SIZE);
    for (size_t i = MCELIECE_N; i-- > 0;) {
        count_ways_clear(walk, i + 1);
        mp_limb_t borrow = mpn_sub_n(walk->rank, walk->rank, walk->ways_clear, LIMBS);
        mpn_cnd_add_n(borrow, walk->rank, walk->rank, walk->ways_clear, LIMBS);
        e[i / 8] |= (uint8_t)((borrow ^ 1) << i % 8);
        take_step(walk, borrow ^ 1);
    }
    secret_free(walk);
    return true;
}

bool rank_of_vector(uint8_t rank[RANK_SIZE], const uint8_t e[MCELIECE_WORD_SIZE])
{
    struct walk *walk = start_walk();
    if (!walk)
        return false;
    for (size_t i = MCELIECE_N; i-- > 0;) {
        mp_limb_t bit = e[i / 8] >> i % 8 & 1;
        count_ways_clear(walk, i + 1);
        mpn_cnd_add_n(bit, walk->rank, walk->rank, walk->ways_clear, LIMBS);
        take_step(walk, bit);
    }
    for (size_t i = 0; i < RANK_SIZE; i++)
        rank[i] = (uint8_t)(walk->rank[i / LIMB_SIZE] >> i % LIMB_SIZE * 8);
    uint64_t excess = walk->rank[RANK_SIZE / LIMB_SIZE] >> RANK_SIZE % LIMB_SIZE * 8;
    secret_free(walk);
    /* The caller is told the verdict. */
    return !declassify(is_nonzero(excess));
}
