#include "crypto/paper/paper.h"

#include <stdlib.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"

const struct trapdoor *const trapdoors[TRAPDOOR_COUNT] = {
    &trapdoor_mceliece,
    &trapdoor_niederreiter,
    &trapdoor_rsa,
};

/* out = in xor G(r). They do not overlap. */
static bool add_mask(uint8_t *restrict out, const uint8_t *restrict in, size_t size,
                     struct pca_coins r)
{
    if (size == 0)
        return true;
    if (!DERIVE(out, size, "pcafs 1 paper G", {r.bytes, (r.bits + 7) / 8}))
        return false;
    for (size_t i = 0; i < size; i++)
        out[i] ^= in[i];
    return true;
}

bool paper_make_c1_var(uint8_t *c1, const uint8_t *message, size_t message_size, struct pca_coins r)
{
    return add_mask(c1, message, message_size, r) &&
           pca_encode_var(c1, c1, message_size, r) == PCA_OK;
}

enum paper_result paper_open_c1_var(uint8_t *message, const uint8_t *c1, size_t message_size,
                                    struct pca_coins r)
{
    uint8_t *masked = malloc(message_size + 1);
    enum pca_result decoded = masked ? pca_decode_var(masked, c1, message_size, r) : PCA_NO_MEMORY;
    enum paper_result result = decoded == PCA_NO_MEMORY ? PAPER_FAILED : PAPER_BAD_C1;
    if (decoded == PCA_OK)
        result = add_mask(message, masked, message_size, r) ? PAPER_OK : PAPER_FAILED;
    free(masked);
    return result;
}

size_t paper_ciphertext_size(const struct trapdoor *trapdoor, size_t message_size)
{
    return trapdoor->c2_size + pca_encoded_size(8 * trapdoor->coins_size, message_size);
}

/* The two values of r that the paper excludes fail here, at most once in 2^903 times. */
bool paper_encrypt_var(uint8_t *ciphertext, const uint8_t *message, size_t message_size,
                       const struct trapdoor *trapdoor, const uint8_t *public_key)
{
    uint8_t r[TRAPDOOR_COINS_MAX];
    bool done = random_bytes(r, trapdoor->coins_size) &&
                trapdoor->apply(ciphertext, r, public_key) &&
                paper_make_c1_var(ciphertext + trapdoor->c2_size, message, message_size,
                                  (struct pca_coins){r, 8 * trapdoor->coins_size});
    secret_wipe(r, sizeof r);
    return done;
}

enum paper_result paper_decrypt_var(uint8_t *message, const uint8_t *ciphertext,
                                    size_t message_size, const struct trapdoor *trapdoor,
                                    const void *loaded)
{
    uint8_t r[TRAPDOOR_COINS_MAX];
    enum paper_result result = PAPER_BAD_C2;
    if (trapdoor->invert(r, ciphertext, loaded))
        result = paper_open_c1_var(message, ciphertext + trapdoor->c2_size, message_size,
                                   (struct pca_coins){r, 8 * trapdoor->coins_size});
    secret_wipe(r, sizeof r);
    return result;
}
