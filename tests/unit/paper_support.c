#include "tests/unit/paper_support.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/random.h"
#include "tests/unit/seeded.h"

/* The linker takes this in place of the library's, so that a failed test can be replayed. */
bool random_bytes(void *out, size_t size)
{
    seeded_bytes(out, size);
    return true;
}

struct paper_keys paper_keys_new(const struct trapdoor *trapdoor)
{
    struct paper_keys keys = {trapdoor, malloc(trapdoor->public_size), NULL};
    uint8_t *secret_key = malloc(trapdoor->secret_size);
    assert_true(trapdoor->generate(keys.public_key, secret_key));
    keys.loaded = trapdoor->load(secret_key);
    free(secret_key);
    assert_non_null(keys.loaded);
    return keys;
}

void paper_keys_free(struct paper_keys *keys)
{
    keys->trapdoor->unload(keys->loaded);
    free(keys->public_key);
}

uint8_t *paper_keys_encrypt(const struct paper_keys *keys, const uint8_t *message, size_t size)
{
    uint8_t *ciphertext = malloc(paper_ciphertext_size(keys->trapdoor, size));
    assert_true(paper_encrypt_var(ciphertext, message, size, keys->trapdoor, keys->public_key));
    return ciphertext;
}

enum paper_result paper_keys_decrypt(const struct paper_keys *keys, uint8_t *message,
                                     const uint8_t *ciphertext, size_t size)
{
    return paper_decrypt_var(message, ciphertext, size, keys->trapdoor, keys->loaded);
}

void number_load(mpz_t number, const uint8_t *bytes, size_t size)
{
    mpz_import(number, size, -1, 1, 0, 0, bytes);
}

void number_store(uint8_t *bytes, size_t size, const mpz_t number)
{
    assert_true(mpz_sgn(number) >= 0 && mpz_sizeinbase(number, 256) <= size);
    memset(bytes, 0, size);
    mpz_export(bytes, NULL, -1, 1, 0, 0, number);
}
