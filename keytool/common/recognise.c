#include "keytool/common/recognise.h"

#include <string.h>
#include <unistd.h>

#include "crypto/format/record.h"
#include "fs/cli/text_file.h"

enum verdict recognise_key(struct key_file *file, int fd)
{
    struct text_file text;
    *file = (struct key_file){.kind = KEY_KIND_COUNT};
    if (lseek(fd, 0, SEEK_SET) < 0 || text_file_read_fd(&text, fd, TEXT_WHOLE, KEY_TEXT_MAX) < 0)
        return VERDICT_FOREIGN;
    enum verdict verdict = key_file_parse(file, text.text, text.size);
    text_file_free(&text);
    return verdict;
}

bool starts_with_magic(const uint8_t *bytes, size_t size, const char *magic)
{
    return size >= MAGIC_SIZE && memcmp(bytes, magic, MAGIC_SIZE) == 0;
}
