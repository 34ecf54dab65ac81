#include "crypto/mceliece/kernel/entries.h"
#include "crypto/mceliece/kernel/fft.h"
#include "crypto/mceliece/kernel/network.h"
#include "crypto/mceliece/kernel/recurrence.h"
#include "crypto/mceliece/kernel/word.h"

static void find_roots(struct plane *roots, const struct poly *f)
{
    struct plane values[MCELIECE_M];
    fft_evaluate(values, f);
    for (size_t i = 0; i < PLANE_VECS; i++) {
        vec nonzero = {0};
        UNROLL
        for (size_t b = 0; b < MCELIECE_M; b++)
            nonzero |= vec_load(&values[b], i);
        vec_store(roots, i, ~nonzero);
    }
}

/* A locator of order exactly t with t roots in the support proves that word xor e is a codeword.
 * docs/mceliece.md has the argument. */
uint64_t decode(uint8_t *e, const uint8_t *word, const struct mceliece_secret_key *key)
{
    struct plane bits;
    word_load(&bits, word);
    network_undo(&bits, &key->support);

    struct poly syndrome;
    struct poly locator;
    fft_power_sums(&syndrome, key->weights, &bits);
    uint64_t has_order_t = find_recurrence(&locator, &syndrome);

    find_roots(&bits, &locator);
    network_apply(&bits, &key->support);
    return has_order_t & mask_if_zero(word_store(e, &bits) ^ MCELIECE_T);
}
