/* The header of a stand-alone encrypted file. Blocks follow it, and the last is always short.
 * See docs/format.md. */
#pragma once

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

/* For 1 to MESSAGE_RECIPIENT_MAX recipients. Free it even after a failure. */
bool message_header_start(struct message_header *header, size_t recipient_count);
bool message_header_add(struct message_header *header, const struct public_key *recipient);

/* Once all have been added. Gives the cipher of the blocks, or NULL. */
struct block_cipher *message_header_finish(struct message_header *header);

void message_header_free(struct message_header *header);

/* From the first MESSAGE_FIXED_SIZE bytes, or as many as there are. */
enum verdict message_header_size(size_t *header_size, size_t *recipient_count, const uint8_t *bytes,
                                 size_t size);

/* bytes may go on past the header. */
enum verdict message_header_open(struct block_cipher **cipher, const uint8_t *bytes, size_t size,
                                 const struct identity *identity);
