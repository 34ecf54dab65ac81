#include "crypto/format/name.h"

#include <stdlib.h>
#include <string.h>

#include "crypto/base/secret.h"

/* Each use has a key of its own. */
enum use {
    USE_NAME,
    USE_PIN,
    USE_LINK,
    USE_XATTR,
    USE_COUNT,
};

static const char *const key_labels[USE_COUNT] = {
    [USE_NAME] = "pcafs 1 name key",
    [USE_PIN] = "pcafs 1 pin key",
    [USE_LINK] = "pcafs 1 link key",
    [USE_XATTR] = "pcafs 1 xattr key",
};

static const struct span pin_associated = {"pin", 3};

struct name_cipher {
    struct siv *siv[USE_COUNT];
    uint8_t secret[NAME_SECRET_SIZE];
    uint8_t root_iv[DIRECTORY_IV_SIZE];
};

struct name_cipher *name_cipher_new(const uint8_t secret[NAME_SECRET_SIZE])
{
    struct name_cipher *cipher = secret_alloc(sizeof *cipher);
    if (!cipher)
        return NULL;
    memcpy(cipher->secret, secret, NAME_SECRET_SIZE);
    uint8_t key[SIV_KEY_SIZE];
    bool ok =
        DERIVE(cipher->root_iv, DIRECTORY_IV_SIZE, "pcafs 1 root iv", {secret, NAME_SECRET_SIZE});
    for (size_t use = 0; ok && use < USE_COUNT; use++) {
        if (DERIVE(key, sizeof key, key_labels[use], {secret, NAME_SECRET_SIZE}))
            cipher->siv[use] = siv_new(key);
        ok = cipher->siv[use] != NULL;
    }
    secret_wipe(key, sizeof key);
    if (!ok) {
        name_cipher_free(cipher);
        return NULL;
    }
    return cipher;
}

void name_cipher_free(struct name_cipher *cipher)
{
    if (!cipher)
        return;
    for (size_t use = 0; use < USE_COUNT; use++)
        siv_free(cipher->siv[use]);
    secret_free(cipher);
}

const uint8_t *name_root_iv(const struct name_cipher *cipher)
{
    return cipher->root_iv;
}

static bool is_valid_name(const char *name, size_t length)
{
    return length >= 1 && length <= NAME_PLAIN_MAX && !memchr(name, '/', length) &&
           strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

static size_t padded_size(size_t length)
{
    return (length + NAME_PAD_SIZE - 1) / NAME_PAD_SIZE * NAME_PAD_SIZE;
}

bool name_seal(const struct name_cipher *cipher, struct sealed_name *sealed,
               const uint8_t iv[DIRECTORY_IV_SIZE], const char *name)
{
    size_t length = strlen(name);
    if (!is_valid_name(name, length))
        return false;
    char padded[NAME_PLAIN_MAX + 1] = {0};
    memcpy(padded, name, length + 1);
    sealed->size = SIV_TAG_SIZE + padded_size(length);
    return siv_seal(cipher->siv[USE_NAME], sealed->bytes, (struct span){iv, DIRECTORY_IV_SIZE},
                    padded, padded_size(length));
}

static bool has_name_size(const struct sealed_name *sealed)
{
    return sealed->size > SIV_TAG_SIZE && sealed->size <= NAME_SEALED_MAX;
}

/* The holder of a write key can seal anything, "../x" too. padded has a NUL after size bytes. */
static bool unpad_name(char name[NAME_PLAIN_MAX + 1], const char *padded, size_t size)
{
    static const char zeros[NAME_PAD_SIZE];
    size_t length = strlen(padded);
    if (!is_valid_name(padded, length) || padded_size(length) != size ||
        memcmp(padded + length, zeros, size - length) != 0)
        return false;
    memcpy(name, padded, length + 1);
    return true;
}

bool name_open(const struct name_cipher *cipher, char name[NAME_PLAIN_MAX + 1],
               const uint8_t iv[DIRECTORY_IV_SIZE], const struct sealed_name *sealed)
{
    size_t size = sealed->size - SIV_TAG_SIZE;
    char padded[NAME_PLAIN_MAX + 2] = {0};
    return has_name_size(sealed) &&
           siv_open(cipher->siv[USE_NAME], padded, (struct span){iv, DIRECTORY_IV_SIZE},
                    sealed->bytes, size) &&
           unpad_name(name, padded, size);
}

bool name_decrypt_unverified(const struct name_cipher *cipher, char name[NAME_PLAIN_MAX + 1],
                             const struct sealed_name *sealed)
{
    size_t size = sealed->size - SIV_TAG_SIZE;
    char padded[NAME_PLAIN_MAX + 2] = {0};
    return has_name_size(sealed) &&
           siv_decrypt_unverified(cipher->siv[USE_NAME], padded, sealed->bytes, size) &&
           unpad_name(name, padded, size);
}

bool pin_seal(const struct name_cipher *cipher, uint8_t pin[PIN_SIZE],
              const uint8_t iv[DIRECTORY_IV_SIZE])
{
    return siv_seal(cipher->siv[USE_PIN], pin, pin_associated, iv, DIRECTORY_IV_SIZE);
}

bool pin_open(const struct name_cipher *cipher, uint8_t iv[DIRECTORY_IV_SIZE],
              const uint8_t pin[PIN_SIZE])
{
    return siv_open(cipher->siv[USE_PIN], iv, pin_associated, pin, DIRECTORY_IV_SIZE);
}

const struct siv *name_link_key(const struct name_cipher *cipher)
{
    return cipher->siv[USE_LINK];
}

const struct siv *name_xattr_key(const struct name_cipher *cipher)
{
    return cipher->siv[USE_XATTR];
}

static bool seal_with_nonce(const struct siv *siv, uint8_t *sealed, const void *plain, size_t size,
                            const uint8_t nonce[NAME_NONCE_SIZE])
{
    memcpy(sealed, nonce, NAME_NONCE_SIZE);
    return siv_seal(siv, sealed + NAME_NONCE_SIZE, (struct span){nonce, NAME_NONCE_SIZE}, plain,
                    size);
}

static bool open_with_nonce(const struct siv *siv, void *plain, const uint8_t *sealed, size_t size)
{
    return siv_open(siv, plain, (struct span){sealed, NAME_NONCE_SIZE}, sealed + NAME_NONCE_SIZE,
                    size);
}

bool link_seal(const struct siv *key, char stored[LINK_STORED_MAX + 1], const char *target,
               const uint8_t nonce[NAME_NONCE_SIZE])
{
    size_t length = strlen(target);
    uint8_t sealed[LINK_OVERHEAD + LINK_PLAIN_MAX];
    if (length > LINK_PLAIN_MAX || !seal_with_nonce(key, sealed, target, length, nonce))
        return false;
    base64_encode(stored, sealed, LINK_OVERHEAD + length);
    return true;
}

size_t link_plain_size(size_t stored_length)
{
    size_t size = BASE64_DECODED_SIZE(stored_length);
    return size > LINK_OVERHEAD ? size - LINK_OVERHEAD : 0;
}

bool link_open(const struct siv *key, char target[LINK_PLAIN_MAX + 1], const char *stored)
{
    size_t stored_length = strlen(stored);
    size_t length = link_plain_size(stored_length);
    uint8_t sealed[LINK_OVERHEAD + LINK_PLAIN_MAX];
    if (length == 0 || stored_length > LINK_STORED_MAX ||
        !base64_decode(sealed, stored, stored_length) ||
        !open_with_nonce(key, target, sealed, length))
        return false;
    target[length] = '\0';
    return strlen(target) == length;
}

static const char *stored_prefix_of(const char *name, bool is_on_special)
{
    if (strncmp(name, "user.", strlen("user.")) == 0)
        return XATTR_STORED_PREFIX;
    return is_on_special ? XATTR_SPECIAL_PREFIX : XATTR_SYSTEM_PREFIX;
}

bool xattr_stored_name(const struct name_cipher *cipher, char stored[XATTR_STORED_NAME_SIZE],
                       const char *name, bool is_on_special)
{
    size_t length = strlen(name);
    uint8_t tag[SIV_TAG_SIZE];
    if (length == 0 || length > NAME_PLAIN_MAX ||
        !DERIVE(tag, sizeof tag, "pcafs 1 xattr name", {cipher->secret, NAME_SECRET_SIZE},
                {name, length}))
        return false;
    base64_encode(stpcpy(stored, stored_prefix_of(name, is_on_special)), tag, sizeof tag);
    return true;
}

size_t xattr_sealed_size(const char *name, size_t value_size)
{
    return LINK_OVERHEAD + strlen(name) + 1 + value_size;
}

bool xattr_seal(const struct siv *key, uint8_t *sealed, const char *name, struct span value,
                const uint8_t nonce[NAME_NONCE_SIZE])
{
    size_t size = xattr_sealed_size(name, value.size) - LINK_OVERHEAD;
    char *plain = malloc(size);
    if (!plain)
        return false;
    char *name_end = stpcpy(plain, name);
    if (value.size > 0)
        memcpy(name_end + 1, value.data, value.size);
    bool ok = seal_with_nonce(key, sealed, plain, size, nonce);
    secret_wipe(plain, size);
    free(plain);
    return ok;
}

bool xattr_open(const struct name_cipher *cipher, const struct siv *key, char *plain,
                struct span *value, const char *stored_name, struct span sealed)
{
    if (sealed.size <= LINK_OVERHEAD)
        return false;
    size_t size = sealed.size - LINK_OVERHEAD;
    if (!open_with_nonce(key, plain, sealed.data, size))
        return false;
    size_t name_size = strnlen(plain, size) + 1;
    char expected[XATTR_STORED_NAME_SIZE];
    bool is_on_special =
        strncmp(stored_name, XATTR_SPECIAL_PREFIX, strlen(XATTR_SPECIAL_PREFIX)) == 0;
    if (name_size > size || !xattr_stored_name(cipher, expected, plain, is_on_special) ||
        strcmp(expected, stored_name) != 0)
        return false;
    *value = (struct span){plain + name_size, size - name_size};
    return true;
}
