/* The text of a key file. See docs/format.md. Branches depend on the layout of the text, and never
 * on which digits a key has. A kind must be below KEY_KIND_COUNT. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/write_key.h"

enum key_kind {
    /* A struct public_key. */
    KEY_PUBLIC,
    /* A seed. */
    KEY_SECRET,
    /* A struct sealed_seed. */
    KEY_SEALED,
    /* A struct write_key. */
    KEY_WRITE,
    /* From here on, keys of crypto/paper. They share only this text with the others. */
    KEY_PAPER_MCELIECE_PUBLIC,
    KEY_PAPER_MCELIECE_SECRET,
    KEY_PAPER_NIEDERREITER_PUBLIC,
    KEY_PAPER_NIEDERREITER_SECRET,
    KEY_PAPER_RSA_PUBLIC,
    KEY_PAPER_RSA_SECRET,
    KEY_KIND_COUNT,
};

/* Room for the largest key, however its lines were wrapped or indented. */
#define KEY_TEXT_MAX ((size_t)8 << 20)

/* The size in bytes of a decoded key of that kind. */
size_t key_kind_size(enum key_kind kind);

/* Whether a key of that kind may be shown to others. */
bool key_kind_is_public(enum key_kind kind);

/* Whether it is a key of crypto/paper, which opens no vault. */
bool key_kind_is_paper(enum key_kind kind);

/* Reads key_kind_size() bytes, and returns their text with a NUL, for secret_free(). NULL if memory
 * or OpenSSL fails. */
char *key_text_encode(enum key_kind kind, const void *key);

/* Finds one key in size bytes of text, ignoring any text around it. It changes the text, by moving
 * all white space to the end. On VERDICT_OK, and only then, *key is key_kind_size() bytes for
 * secret_free(). *kind is set once the first line has been recognised. VERDICT_OVER_LIMIT means
 * that there are several keys. */
MUST_CHECK enum verdict key_text_decode(enum key_kind *kind, void **key, char *text, size_t size);
