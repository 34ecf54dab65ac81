/* All that is sealed under the name secret: names, pins, link targets and extended attributes. See
 * docs/format.md.
 *
 * Keys are handled in constant time, but the time depends on the lengths of the texts. Buffers must
 * not overlap. Every bool is also false if memory or OpenSSL fails. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/base64.h"
#include "crypto/base/must_check.h"
#include "crypto/format/siv.h"

#define NAME_SECRET_SIZE 32
#define DIRECTORY_IV_SIZE SIV_TAG_SIZE

/* Any number of threads may use it at once. */
struct name_cipher;

/* Derives the keys, and keeps its own copy of the secret. NULL if memory or OpenSSL fails. */
struct name_cipher *name_cipher_new(const uint8_t secret[NAME_SECRET_SIZE]);

/* Wipes the keys, and frees the cipher. Accepts NULL. */
void name_cipher_free(struct name_cipher *cipher);

/* The DIRECTORY_IV_SIZE bytes of the root directory's IV. They last as long as the cipher. */
const uint8_t *name_root_iv(const struct name_cipher *cipher);

#define NAME_PLAIN_MAX ((size_t)255)
#define NAME_PAD_SIZE ((size_t)16)
#define NAME_SEALED_MAX (SIV_TAG_SIZE + NAME_PLAIN_MAX + 1)

/* The SIV tag, then the encrypted and padded name. */
struct sealed_name {
    size_t size;
    uint8_t bytes[NAME_SEALED_MAX];
};

/* A name has 1 to 255 bytes and no slash, and is neither "." nor "..". False for any other, and
 * then sealed is undefined. The same name and IV always give the same bytes. */
MUST_CHECK bool name_seal(const struct name_cipher *cipher, struct sealed_name *sealed,
                          const uint8_t iv[DIRECTORY_IV_SIZE], const char *name);

/* False, with name unchanged, unless sealed is authentic under this IV and holds a valid name. */
MUST_CHECK bool name_open(const struct name_cipher *cipher, char name[NAME_PLAIN_MAX + 1],
                          const uint8_t iv[DIRECTORY_IV_SIZE], const struct sealed_name *sealed);

/* What name_open() would give under the right IV, for a name whose IV is lost. The result obeys the
 * rules for names, but is not authentic: show it only with a mark that says so. False, with name
 * unchanged, if it breaks the rules. The time depends on the name's length. */
MUST_CHECK bool name_decrypt_unverified(const struct name_cipher *cipher,
                                        char name[NAME_PLAIN_MAX + 1],
                                        const struct sealed_name *sealed);

#define PIN_SIZE (SIV_TAG_SIZE + DIRECTORY_IV_SIZE)

/* Seals a directory's IV. After a failure the pin is undefined. */
MUST_CHECK bool pin_seal(const struct name_cipher *cipher, uint8_t pin[PIN_SIZE],
                         const uint8_t iv[DIRECTORY_IV_SIZE]);

/* False, with iv zeroed, if the pin is not authentic. */
MUST_CHECK bool pin_open(const struct name_cipher *cipher, uint8_t iv[DIRECTORY_IV_SIZE],
                         const uint8_t pin[PIN_SIZE]);

/* The format 1 keys for the calls below. They last as long as the cipher. Those of format 2 are in
 * generation_keys.h. */
const struct siv *name_link_key(const struct name_cipher *cipher);
const struct siv *name_xattr_key(const struct name_cipher *cipher);

/* Link targets and attribute values start with a fresh nonce, so that equal ones differ. */
#define NAME_NONCE_SIZE ((size_t)16)
#define LINK_OVERHEAD (NAME_NONCE_SIZE + SIV_TAG_SIZE)
#define LINK_STORED_MAX ((size_t)4095)
#define LINK_PLAIN_MAX (BASE64_DECODED_SIZE(LINK_STORED_MAX) - LINK_OVERHEAD)

/* False, with stored unchanged, unless the target has 1 to LINK_PLAIN_MAX bytes. */
MUST_CHECK bool link_seal(const struct siv *key, char stored[LINK_STORED_MAX + 1],
                          const char *target, const uint8_t nonce[NAME_NONCE_SIZE]);

/* False if it is not authentic or holds a NUL. The target is then undefined. */
MUST_CHECK bool link_open(const struct siv *key, char target[LINK_PLAIN_MAX + 1],
                          const char *stored);

/* The target's length, from that of its stored form; 0 if that is too short. */
size_t link_plain_size(size_t stored_length);

/* For user attributes; for the others of a file or directory; and for those of a link or a special
 * file, on which Linux allows no user attribute. */
#define XATTR_STORED_PREFIX "user.pcafs."
#define XATTR_SYSTEM_PREFIX "user.pcafs-system."
#define XATTR_SPECIAL_PREFIX "security.pcafs."
#define XATTR_STORED_NAME_SIZE (sizeof XATTR_SYSTEM_PREFIX + BASE64_LENGTH(SIV_TAG_SIZE))

/* The name under which an attribute is stored. Its own name is sealed with the value, so that
 * every length fits. False, with stored unchanged, unless that has 1 to 255 bytes. */
MUST_CHECK bool xattr_stored_name(const struct name_cipher *cipher,
                                  char stored[XATTR_STORED_NAME_SIZE], const char *name,
                                  bool is_on_special);

/* How many bytes xattr_seal() writes. They are undefined if it fails. */
size_t xattr_sealed_size(const char *name, size_t value_size);
MUST_CHECK bool xattr_seal(const struct siv *key, uint8_t *sealed, const char *name,
                           struct span value, const uint8_t nonce[NAME_NONCE_SIZE]);

/* plain needs sealed.size bytes. It receives the name and a NUL; *value points behind them. False
 * if it is not authentic, or its name does not give stored_name; plain is then undefined. */
MUST_CHECK bool xattr_open(const struct name_cipher *cipher, const struct siv *key, char *plain,
                           struct span *value, const char *stored_name, struct span sealed);
