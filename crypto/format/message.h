/* The header of a stand-alone encrypted file. Blocks follow it, and the last is always short. See
 * docs/format.md. Keys are handled in constant time, but the time shows which slot an identity
 * opens. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/slot.h"

#define MESSAGE_MAGIC "PCAFSMSG"
#define MESSAGE_FIXED_SIZE ((size_t)16)
#define MESSAGE_HEADER_MAX ((size_t)1 << 20)
#define MESSAGE_RECIPIENT_MAX 256

/* A header in the making. Recipients come one at a time, as each key has a megabyte. */
struct message_header {
    uint8_t *bytes;
    size_t size;
    size_t filled;
    uint8_t key[SLOT_KEY_SIZE];
};

/* Draws the key of a new header for 1 to MESSAGE_RECIPIENT_MAX recipients. False if memory or
 * OpenSSL fails. Call message_header_free() even then. */
MUST_CHECK bool message_header_start(struct message_header *header, size_t recipient_count);

/* Adds a slot. Call it exactly once for each recipient. False if the key is unusable or a library
 * fails, and then the header can only be freed. */
MUST_CHECK bool message_header_add(struct message_header *header,
                                   const struct public_key *recipient);

/* Completes header->bytes after the last recipient, and returns the cipher for the blocks. NULL if
 * memory or OpenSSL fails. */
struct block_cipher *message_header_finish(struct message_header *header);

/* Frees the bytes and wipes the key, but does not free the struct. Accepts a zeroed one. */
void message_header_free(struct message_header *header);

/* Reads the header's size and the number of recipients from the first MESSAGE_FIXED_SIZE bytes, or
 * as many as there are. On VERDICT_OK both are within their limits, though not yet authenticated.
 * Otherwise they are undefined. */
MUST_CHECK enum verdict message_header_size(size_t *header_size, size_t *recipient_count,
                                            const uint8_t *bytes, size_t size);

/* Authenticates a header, and on VERDICT_OK sets *cipher, for block_cipher_free(). Otherwise
 * *cipher is untouched. bytes may go on past the header. VERDICT_WRONG_KEY if no slot opens. */
MUST_CHECK enum verdict message_header_open(struct block_cipher **cipher, const uint8_t *bytes,
                                            size_t size, const struct identity *identity);
