#include "fs/cli/text_file.h"

#include <fcntl.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <sys/param.h>
#include <utf8proc.h>

#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"

#define UTF8_MARK "\xef\xbb\xbf"
#define UTF8_MARK_SIZE 3
#define UTF16_MARK 0xfeff
#define FIRST_CAPACITY ((size_t)8192)

struct raw {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
};

/* The UTF-16 unit at an offset, in the order that the first byte of the mark gives. */
static int32_t unit_at(const struct raw *raw, size_t offset)
{
    const uint8_t *at = raw->bytes + offset;
    return raw->bytes[0] == 0xff ? at[0] | at[1] << 8 : at[0] << 8 | at[1];
}

static bool is_utf16(const struct raw *raw)
{
    return raw->size >= 2 && unit_at(raw, 0) == UTF16_MARK;
}

static bool ends_line(const struct raw *raw)
{
    if (is_utf16(raw))
        return raw->size % 2 == 0 && unit_at(raw, raw->size - 2) == '\n';
    return raw->bytes[raw->size - 1] == '\n';
}

/* Starts small, so that a secret key fits in the memory that an ordinary user may lock. */
static bool grow(struct raw *raw, size_t limit)
{
    size_t capacity = MIN(limit, MAX(FIRST_CAPACITY, 4 * raw->capacity));
    uint8_t *bytes = secret_alloc(capacity);
    if (!bytes)
        return false;
    if (raw->bytes)
        memcpy(bytes, raw->bytes, raw->size);
    secret_free(raw->bytes);
    *raw = (struct raw){bytes, raw->size, capacity};
    return true;
}

static int read_raw(struct raw *raw, int fd, enum text_extent extent, size_t limit)
{
    while (raw->size < limit) {
        if (raw->size == raw->capacity && !grow(raw, limit))
            return -ENOMEM;
        size_t wanted = extent == TEXT_WHOLE ? raw->capacity - raw->size : 1;
        ssize_t got = read(fd, raw->bytes + raw->size, wanted);
        if (got < 0 && errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1);
        else if (got < 0 && errno != EINTR)
            return -errno;
        if (got < 0)
            continue;
        raw->size += (size_t)got;
        if (got == 0 || (extent == TEXT_FIRST_LINE && ends_line(raw)))
            return 0;
    }
    return -EFBIG;
}

static int decode_utf16(struct text_file *file, const struct raw *raw)
{
    if (raw->size % 2)
        return -EILSEQ;
    for (size_t offset = 2; offset < raw->size; offset += 2) {
        int32_t character = unit_at(raw, offset);
        int32_t next = offset + 2 < raw->size ? unit_at(raw, offset + 2) : 0;
        if ((character & 0xfc00) == 0xd800 && (next & 0xfc00) == 0xdc00) {
            character = 0x10000 + ((character & 0x3ff) << 10 | (next & 0x3ff));
            offset += 2;
        }
        if (!utf8proc_codepoint_valid(character))
            return -EILSEQ;
        file->size += (size_t)utf8proc_encode_char(character, (uint8_t *)file->text + file->size);
    }
    return 0;
}

static int decode(struct text_file *file, const struct raw *raw)
{
    /* Two bytes of UTF-16 make at most three of UTF-8. */
    file->text = secret_alloc(raw->size / 2 * 3 + 2);
    if (!file->text)
        return -ENOMEM;
    if (is_utf16(raw))
        return decode_utf16(file, raw);
    bool marked = raw->size >= UTF8_MARK_SIZE && memcmp(raw->bytes, UTF8_MARK, UTF8_MARK_SIZE) == 0;
    size_t start = marked ? UTF8_MARK_SIZE : 0;
    file->size = raw->size - start;
    memcpy(file->text, raw->bytes + start, file->size);
    return 0;
}

static void drop_line_end(struct text_file *file)
{
    while (file->size && (file->text[file->size - 1] == '\n' || file->text[file->size - 1] == '\r'))
        file->text[--file->size] = '\0';
}

int text_file_read_fd(struct text_file *file, int fd, enum text_extent extent, size_t limit)
{
    *file = (struct text_file){0};
    struct raw raw = {0};
    /* The raw limit has room for limit ASCII characters in UTF-16, a byte-order mark and a CRLF,
     * and for one more unit, which shows that the text is too long. */
    int result = read_raw(&raw, fd, extent, 2 * (limit + 4));
    if (result == 0)
        result = decode(file, &raw);
    secret_free(raw.bytes);
    if (result == 0 && extent == TEXT_FIRST_LINE)
        drop_line_end(file);
    if (result == 0 && file->size > limit)
        result = -EFBIG;
    if (result < 0)
        text_file_free(file);
    return result;
}

bool text_file_read(struct text_file *file, const char *path, size_t limit, const char *what,
                    enum status status, struct problem *problem)
{
    *file = (struct text_file){0};
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    int result = fd < 0 ? -errno : text_file_read_fd(file, fd, TEXT_WHOLE, limit);
    if (result == -EFBIG)
        return fail(problem, status, "%s is too large for a %s; the limit is %zu bytes", path, what,
                    limit);
    if (result == -EILSEQ)
        return fail(problem, status, "the %s %s is cut off or damaged: it is not whole UTF-16",
                    what, path);
    return result == 0 ||
           fail(problem, status, "cannot read the %s %s: %s", what, path, strerror(-result));
}

void text_file_free(struct text_file *file)
{
    secret_free(file->text);
    *file = (struct text_file){0};
}
