/* The text of a key file. See docs/format.md. */
#pragma once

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
    KEY_KIND_COUNT,
};

/* Room for the largest key, however its lines were wrapped or indented. */
#define KEY_TEXT_MAX ((size_t)8 << 20)

/* With a NUL. End it with secret_free(). NULL on failure. */
char *key_text_encode(enum key_kind kind, const void *key);

/* Gives the key in *key, for secret_free(). It drops all white space from the text, in place, and
 * passes over any text around the key. *kind is set once the first line has been recognised.
 * VERDICT_OVER_LIMIT means that there are several keys. */
enum verdict key_text_decode(enum key_kind *kind, void **key, char *text, size_t size);
