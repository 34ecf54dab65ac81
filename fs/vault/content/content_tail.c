/* The last block that an append sealed, in the clear. The next append need not open it again. */
#include "fs/vault/content/content_private.h"

#include <stdlib.h>
#include <string.h>

#include "crypto/base/secret.h"

struct known_tail {
    uint64_t index;
    size_t plain_size;
    uint8_t stored[BLOCK_STORED_SIZE];
    uint8_t plain[BLOCK_PLAIN_SIZE];
};

void content_remember_tail(struct content *content, struct block_run last, const uint8_t *plain)
{
    struct known_tail *known = content->known_tail;
    if (known)
        secret_wipe(known->plain, known->plain_size);
    else if (!(known = content->known_tail = malloc(sizeof *known)))
        return;
    known->index = last.first;
    known->plain_size = last.size - BLOCK_OVERHEAD;
    memcpy(known->stored, last.bytes, last.size);
    memcpy(known->plain, plain, known->plain_size);
}

int content_open_tail(struct content *content, struct block_cipher *cipher,
                      uint8_t plain[BLOCK_PLAIN_SIZE], struct block_run last)
{
    if (!stored_size_is_valid(content->stored_size))
        return CONTENT_BAD_BLOCK;
    size_t size = last.size - BLOCK_OVERHEAD;
    const struct known_tail *known = content->known_tail;
    if (known && known->index == last.first && known->plain_size == size &&
        memcmp(known->stored, last.bytes, last.size) == 0) {
        memcpy(plain, known->plain, size);
        return 0;
    }
    return blocks_open(cipher, plain, last.bytes, size, last.first, 1) == 1 ? 0 : CONTENT_BAD_BLOCK;
}

void content_forget_tail(struct content *content)
{
    if (content->known_tail)
        secret_wipe(content->known_tail->plain, content->known_tail->plain_size);
    free(content->known_tail);
    content->known_tail = NULL;
}
