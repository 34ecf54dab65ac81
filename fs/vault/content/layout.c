#include "fs/vault/content/layout.h"

#include <string.h>

uint64_t stored_offset_of_block(uint64_t index)
{
    return HEADER_SIZE + index * BLOCK_STORED_SIZE;
}

uint64_t block_at_stored_offset(uint64_t stored_offset)
{
    return stored_offset < HEADER_SIZE ? 0 : (stored_offset - HEADER_SIZE) / BLOCK_STORED_SIZE;
}

uint64_t stored_size_of(uint64_t plain_size)
{
    if (plain_size == 0)
        return 0;
    return stored_offset_of_block(plain_size / BLOCK_PLAIN_SIZE) + plain_size % BLOCK_PLAIN_SIZE +
           BLOCK_OVERHEAD;
}

uint64_t plain_size_of(uint64_t stored_size)
{
    if (stored_size == 0)
        return 0;
    uint64_t whole_blocks = block_at_stored_offset(stored_size);
    uint64_t empty_end = stored_offset_of_block(whole_blocks) + BLOCK_OVERHEAD;
    /* An empty file is stored as zero bytes, so a header followed by one empty block is not
     * valid. */
    bool valid = whole_blocks > 0 ? stored_size >= empty_end : stored_size > empty_end;
    return whole_blocks * BLOCK_PLAIN_SIZE + (valid ? stored_size - empty_end : 1);
}

bool stored_size_is_valid(uint64_t stored_size)
{
    return stored_size_of(plain_size_of(stored_size)) == stored_size;
}

size_t block_plain_size(uint64_t index, uint64_t plain_size)
{
    uint64_t last = plain_size / BLOCK_PLAIN_SIZE;
    if (index < last)
        return BLOCK_PLAIN_SIZE;
    return index == last ? plain_size % BLOCK_PLAIN_SIZE : 0;
}

bool is_all_zero(const uint8_t *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}
