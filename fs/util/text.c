#include "fs/util/text.h"

#include <string.h>
#include <utf8proc.h>

bool text_is_safe(int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    bool overrides_direction = (character >= 0x202a && character <= 0x202e) ||
                               (character >= 0x2066 && character <= 0x2069);
    return category != UTF8PROC_CATEGORY_CC && category != UTF8PROC_CATEGORY_ZL &&
           category != UTF8PROC_CATEGORY_ZP && !overrides_direction;
}

void text_write_escaped(FILE *out, const char *text)
{
    const uint8_t *at = (const uint8_t *)text;
    const uint8_t *end = at + strlen(text);
    while (at < end) {
        utf8proc_int32_t character;
        utf8proc_ssize_t size = utf8proc_iterate(at, end - at, &character);
        if (size <= 0 || !text_is_safe(character)) {
            (void)fprintf(out, "\\x%02x", *at++);
            continue;
        }
        if (character == '\\')
            (void)fputc('\\', out);
        (void)fwrite(at, 1, (size_t)size, out);
        at += size;
    }
}

char *text_escape(const char *text)
{
    char *result = NULL;
    size_t size;
    FILE *stream = open_memstream(&result, &size);
    if (!stream)
        return NULL;
    text_write_escaped(stream, text);
    (void)fclose(stream);
    return result;
}
