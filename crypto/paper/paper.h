/* The schemes of the paper's sections 3.2 and 4, as published. They are for study: they have the
 * weaknesses that docs/paper.md lists, and the time taken for C1 depends on the secret coins.
 * Buffers must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/paper/trapdoor.h"
#include "crypto/pca/pca.h"

enum paper_result {
    PAPER_OK,
    PAPER_BAD_C2, /* It does not invert, or fails the first consistency check. */
    PAPER_BAD_C1, /* It fails the second or the third. */
    PAPER_FAILED, /* Memory or OpenSSL. */
};

/* The size of C2 followed by C1. */
size_t paper_ciphertext_size(const struct trapdoor *trapdoor, size_t message_size);

/* Writes paper_ciphertext_size() bytes. False if the public key is malformed, or memory or OpenSSL
 * fails, and then the ciphertext is undefined. */
MUST_CHECK bool paper_encrypt_var(uint8_t *ciphertext, const uint8_t *message, size_t message_size,
                                  const struct trapdoor *trapdoor, const uint8_t *public_key);

/* Reads paper_ciphertext_size() bytes, and writes message_size. loaded is from the trapdoor's
 * load(). The message holds plaintext only after PAPER_OK. */
MUST_CHECK enum paper_result paper_decrypt_var(uint8_t *message, const uint8_t *ciphertext,
                                               size_t message_size, const struct trapdoor *trapdoor,
                                               const void *loaded);

/* The half of encryption that writes C1, of pca_encoded_size() bytes, for coins of any length.
 * False if the coins are invalid, or memory or OpenSSL fails, and then C1 is undefined. */
MUST_CHECK bool paper_make_c1_var(uint8_t *c1, const uint8_t *message, size_t message_size,
                                  struct pca_coins r);

/* The reverse of paper_make_c1_var(). The message holds plaintext only after PAPER_OK. */
MUST_CHECK enum paper_result paper_open_c1_var(uint8_t *message, const uint8_t *c1,
                                               size_t message_size, struct pca_coins r);
