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

size_t key_kind_size(enum key_kind kind);
bool key_kind_is_public(enum key_kind kind);
bool key_kind_is_paper(enum key_kind kind);

/* With a NUL. End it with secret_free(). NULL on failure. */
char *key_text_encode(enum key_kind kind, const void *key);

/* Gives the key in *key, for secret_free(). It moves all white space to the end of the text, and
 * passes over any text around the key. *kind is set once the first line has been recognised.
 * VERDICT_OVER_LIMIT means that there are several keys. */
enum verdict key_text_decode(enum key_kind *kind, void **key, char *text, size_t size);
