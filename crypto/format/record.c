#include "crypto/format/record.h"

#include "crypto/base/bytes.h"

enum verdict record_check_start(const uint8_t *bytes, size_t size, const char *magic)
{
    if (size > 0 && memcmp(bytes, magic, size < MAGIC_SIZE ? size : MAGIC_SIZE) != 0)
        return VERDICT_FOREIGN;
    if (size < MAGIC_SIZE + 2)
        return VERDICT_CUT_OFF;
    uint16_t version = load_le16(bytes + MAGIC_SIZE);
    if (version > FORMAT_VERSION)
        return VERDICT_NEWER;
    return version == FORMAT_VERSION ? VERDICT_OK : VERDICT_DAMAGED;
}

const uint8_t *take_span(struct reader *reader, size_t size)
{
    if (reader->overrun || size > reader->left) {
        reader->overrun = true;
        return NULL;
    }
    const uint8_t *start = reader->at;
    reader->at += size;
    reader->left -= size;
    return start;
}

void take_bytes(struct reader *reader, void *out, size_t size)
{
    const uint8_t *bytes = take_span(reader, size);
    if (bytes)
        memcpy(out, bytes, size);
    else
        memset(out, 0, size);
}

uint16_t take_le16(struct reader *reader)
{
    const uint8_t *bytes = take_span(reader, 2);
    return bytes ? load_le16(bytes) : 0;
}

uint32_t take_le32(struct reader *reader)
{
    const uint8_t *bytes = take_span(reader, 4);
    return bytes ? load_le32(bytes) : 0;
}

uint8_t *put_start(uint8_t *at, const char *magic)
{
    return put_le16(put_bytes(at, magic, MAGIC_SIZE), FORMAT_VERSION);
}

uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size)
{
    memcpy(at, bytes, size);
    return at + size;
}

uint8_t *put_le16(uint8_t *at, size_t value)
{
    store_le16(at, (uint16_t)value);
    return at + 2;
}

uint8_t *put_le32(uint8_t *at, size_t value)
{
    store_le32(at, (uint32_t)value);
    return at + 4;
}
