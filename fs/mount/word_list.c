#include "fs/mount/word_list.h"

#include <string.h>
#include <unistd.h>
#include <wordexp.h>

#include "fs/util/cleanup.h"

/* In extpass="/opt/my tools/ask" the quotes are for the shell, which needs them. */
static bool quotes_a_program(const char *opening, const char *closing)
{
    AUTO_FREE char *quoted = strndup(opening, (size_t)(closing + 1 - opening));
    wordexp_t words;
    if (!quoted || wordexp(quoted, &words, WRDE_NOCMD) != 0)
        return false;
    bool is_program = words.we_wordc == 1 && access(words.we_wordv[0], X_OK) == 0;
    wordfree(&words);
    return is_program;
}

/* The quote that ends a value which is quoted as a whole, or NULL. */
static const char *closing_quote(const char *word, const char *value)
{
    const char *closing = value[0] == '"' ? strchr(value + 1, '"') : NULL;
    if (!closing || (closing[1] != ',' && closing[1] != '\0'))
        return NULL;
    bool is_command = strncmp(word, "extpass=", strlen("extpass=")) == 0;
    bool has_comma = memchr(value, ',', (size_t)(closing - value));
    return is_command && !has_comma && quotes_a_program(value, closing) ? NULL : closing;
}

const char *word_list_split(char *out, const char *text)
{
    const char *equals = text + strcspn(text, "=,");
    const char *closing = *equals == '=' ? closing_quote(text, equals + 1) : NULL;
    for (; closing ? text <= closing : *text && *text != ','; text++) {
        if (closing && (text == equals + 1 || text == closing))
            continue;
        if (text[0] == '\\' && (text[1] == ',' || text[1] == '\\'))
            text++;
        *out++ = *text;
    }
    *out = '\0';
    return *text ? text + 1 : NULL;
}

/* As mount(8) sees it, which takes no notice of backslashes. */
static bool has_word(const char *text, const char *word)
{
    size_t length = strlen(word);
    for (const char *comma = text; (comma = strchr(comma, ',')); comma++) {
        if (strncmp(comma + 1, word, length) == 0 && strcspn(comma + 1, ",") == length)
            return true;
    }
    return false;
}

bool word_list_is_from_mount(const char *text)
{
    return (strncmp(text, "rw,", 3) == 0 || strncmp(text, "ro,", 3) == 0) &&
           (has_word(text, "dev") || has_word(text, "nodev")) &&
           (has_word(text, "suid") || has_word(text, "nosuid"));
}
