/* The schemes of the paper's sections 3.2 and 4, as published. They are for study: they have the
 * weaknesses that docs/paper.md lists, and the time taken for C1 depends on the secret coins. */
#pragma once

#include "crypto/paper/trapdoor.h"
#include "crypto/pca/pca.h"

enum paper_result {
    PAPER_OK,
    PAPER_BAD_C2, /* It does not invert, or fails the first consistency check. */
    PAPER_BAD_C1, /* It fails the second or the third. */
    PAPER_FAILED, /* Memory or OpenSSL. */
};

/* A ciphertext is C2 and then C1. */
size_t paper_ciphertext_size(const struct trapdoor *trapdoor, size_t message_size);

/* False if the public key is none, or memory or OpenSSL fails. */
bool paper_encrypt_var(uint8_t *ciphertext, const uint8_t *message, size_t message_size,
                       const struct trapdoor *trapdoor, const uint8_t *public_key);

/* loaded is from the trapdoor's load(). Only PAPER_OK leaves anything in the message. */
enum paper_result paper_decrypt_var(uint8_t *message, const uint8_t *ciphertext,
                                    size_t message_size, const struct trapdoor *trapdoor,
                                    const void *loaded);

/* The halves of those two that deal with C1, of pca_encoded_size() bytes, for coins of any length.
 * The buffers do not overlap. */
bool paper_make_c1_var(uint8_t *c1, const uint8_t *message, size_t message_size,
                       struct pca_coins r);
enum paper_result paper_open_c1_var(uint8_t *message, const uint8_t *c1, size_t message_size,
                                    struct pca_coins r);
