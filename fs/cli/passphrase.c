#include "fs/cli/passphrase.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <utf8proc.h>

#include "crypto/base/secret.h"
#include "fs/cli/extpass.h"
#include "fs/cli/terminal.h"
#include "fs/cli/text_file.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"

/* Before normalisation. A terminal silently cuts a line at 4095 bytes, so that is too long. */
#define LINE_LIMIT 4094
/* No character decomposes into more than twice as many characters as it has bytes. */
#define CHARACTER_LIMIT ((utf8proc_ssize_t)2 * LINE_LIMIT)
#define ATTEMPT_LIMIT 3
#define NFC (UTF8PROC_STABLE | UTF8PROC_COMPOSE)

static bool is_space(utf8proc_int32_t character)
{
    return character == '\t' || utf8proc_category(character) == UTF8PROC_CATEGORY_ZS;
}

/* Text copied from a web page or a terminal brings such characters along. */
static bool has_invisible(const utf8proc_int32_t *characters, utf8proc_ssize_t count)
{
    bool found = false;
    for (utf8proc_ssize_t i = 0; i < count; i++) {
        utf8proc_category_t category = utf8proc_category(characters[i]);
        found |= characters[i] != ' ' &&
                 (category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_CC ||
                  category == UTF8PROC_CATEGORY_CF);
    }
    return found;
}

static const char *hint_for(bool is_utf8, bool has_outer_space)
{
    if (is_utf8)
        return has_outer_space ? "; the passphrase has spaces at an end, and they count" : "";
    return has_outer_space ? "; the passphrase is not UTF-8, and has spaces at an end, which count"
                           : "; the passphrase is not UTF-8, so its bytes are used as they are";
}

/* The first line of a key file, ours or in PEM, is the same for everyone. */
static bool starts_a_key_file(const struct passphrase *passphrase)
{
    static const char start[] = "-----BEGIN ";
    return passphrase->size >= strlen(start) &&
           memcmp(passphrase->bytes, start, strlen(start)) == 0;
}

static int store(struct passphrase *passphrase, const void *bytes, size_t size)
{
    if (size > PASSPHRASE_LIMIT)
        return -EFBIG;
    memcpy(passphrase->bytes, bytes, size);
    passphrase->size = size;
    return 0;
}

/* The line is not empty. utf8proc_NFC() would leave copies of it on the heap. */
static int normalise(struct passphrase *passphrase, const struct text_file *line)
{
    utf8proc_int32_t *characters = secret_alloc((CHARACTER_LIMIT + 1) * sizeof *characters);
    if (!characters)
        return -ENOMEM;
    const uint8_t *bytes = (const uint8_t *)line->text;
    utf8proc_ssize_t count =
        utf8proc_decompose(bytes, (utf8proc_ssize_t)line->size, characters, CHARACTER_LIMIT, NFC);
    int result = -EFBIG;
    if (count <= 0) {
        passphrase->hint = hint_for(false, isblank(bytes[0]) || isblank(bytes[line->size - 1]));
        result = store(passphrase, bytes, line->size);
    } else if (count <= CHARACTER_LIMIT) {
        passphrase->hint =
            hint_for(true, is_space(characters[0]) || is_space(characters[count - 1]));
        if (!passphrase->hint[0] && has_invisible(characters, count))
            passphrase->hint = "; the passphrase has a no-break space, a tab or another invisible "
                               "character, and it counts";
        result = store(passphrase, characters, (size_t)utf8proc_reencode(characters, count, NFC));
        if (starts_a_key_file(passphrase))
            passphrase->hint = "; that is the first line of a key file, which needs --identity";
    }
    secret_free(characters);
    return result;
}

static bool refuse(int error, const char *origin, struct problem *problem)
{
    if (error == EFBIG)
        return fail(problem, STATUS_NO_PASSPHRASE, "the passphrase from %s is longer than %d bytes",
                    origin, PASSPHRASE_LIMIT);
    if (error == EILSEQ)
        return fail(problem, STATUS_NO_PASSPHRASE,
                    "the passphrase from %s is not text; save it as UTF-8", origin);
    return fail(problem, STATUS_NO_PASSPHRASE, "cannot read the passphrase from %s: %s", origin,
                strerror(error));
}

/* Frees the line. result is that of reading it. */
static bool take_line(struct passphrase *passphrase, struct text_file *line, int result,
                      const char *origin, struct problem *problem)
{
    bool is_empty = result == 0 && line->size == 0;
    /* A NUL means UTF-16 without a mark, or a binary file of which only a few bytes would count. */
    if (result == 0 && !is_empty)
        result = memchr(line->text, 0, line->size) ? -EILSEQ : normalise(passphrase, line);
    text_file_free(line);
    if (is_empty)
        return fail(problem, STATUS_EMPTY_PASSPHRASE, "the passphrase from %s is empty", origin);
    return result == 0 || refuse(-result, origin, problem);
}

static bool from_descriptor(struct passphrase *passphrase, int fd, const char *origin,
                            struct problem *problem)
{
    struct text_file line;
    int result = text_file_read_fd(&line, fd, TEXT_FIRST_LINE, LINE_LIMIT);
    return take_line(passphrase, &line, result, origin, problem);
}

static bool from_file(struct passphrase *passphrase, const char *path, struct problem *problem)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    return fd < 0 ? refuse(errno, path, problem) : from_descriptor(passphrase, fd, path, problem);
}

static bool from_command(struct passphrase *passphrase, const char *command,
                         struct problem *problem)
{
    struct extpass child;
    if (!extpass_start(&child, command, problem))
        return false;
    bool has_line = from_descriptor(passphrase, child.output, "the --extpass command", problem);
    return extpass_finish(&child, problem) && has_line;
}

static bool from_terminal(struct passphrase *passphrase, const char *prompt,
                          struct problem *problem)
{
    AUTO_CLOSE int fd = isatty(STDIN_FILENO) ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                             : open("/dev/tty", O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return fail(problem, STATUS_NO_PASSPHRASE,
                    "there is no terminal to ask for the passphrase; use --passfile or --extpass");
    struct text_file line;
    int result = terminal_ask_hidden(&line, fd, prompt, LINE_LIMIT);
    return take_line(passphrase, &line, result, "the terminal", problem);
}

static bool uses_terminal(const struct passphrase_source *source)
{
    return !source->file && !source->command && (source->input_is_data || isatty(STDIN_FILENO));
}

static bool from_source(struct passphrase *passphrase, const struct passphrase_source *source,
                        const char *prompt, struct problem *problem)
{
    if (source->file && source->command)
        return fail(problem, STATUS_USAGE, "give --passfile or --extpass, not both");
    if (source->file)
        return from_file(passphrase, source->file, problem);
    if (source->command)
        return from_command(passphrase, source->command, problem);
    if (uses_terminal(source))
        return from_terminal(passphrase, prompt, problem);
    return from_descriptor(passphrase, STDIN_FILENO, "standard input", problem);
}

struct passphrase *passphrase_read(const struct passphrase_source *source, const char *prompt,
                                   struct problem *problem)
{
    struct passphrase *passphrase = secret_alloc(sizeof *passphrase);
    if (!passphrase)
        fail(problem, STATUS_FAILED, "out of memory");
    else if (from_source(passphrase, source, prompt, problem))
        return passphrase;
    passphrase_free(passphrase);
    return NULL;
}

/* An empty repetition counts as a mismatch, not as an error. False if it cannot be read. */
static bool compare_with_repetition(bool *same, const struct passphrase *first,
                                    const struct passphrase_source *source, struct problem *problem)
{
    struct passphrase *second = passphrase_read(source, "Repeat it", problem);
    *same = second && first->size == second->size &&
            secret_equal(first->bytes, second->bytes, first->size);
    bool was_read = second || problem->status == STATUS_EMPTY_PASSPHRASE;
    passphrase_free(second);
    return was_read;
}

static struct passphrase *read_twice(const struct passphrase_source *source, const char *prompt,
                                     struct problem *problem)
{
    for (unsigned attempt = 0; attempt < ATTEMPT_LIMIT; attempt++) {
        if (attempt > 0)
            log_line("the two passphrases differ; try again");
        struct passphrase *passphrase = passphrase_read(source, prompt, problem);
        bool same = false;
        bool was_read = passphrase && compare_with_repetition(&same, passphrase, source, problem);
        if (same)
            return passphrase;
        passphrase_free(passphrase);
        if (!was_read)
            return NULL;
    }
    fail(problem, STATUS_NO_PASSPHRASE, "the two passphrases differed %d times; nothing is changed",
         ATTEMPT_LIMIT);
    return NULL;
}

struct passphrase *passphrase_read_new(const struct passphrase_source *source, const char *prompt,
                                       struct problem *problem)
{
    struct passphrase *passphrase = uses_terminal(source)
                                        ? read_twice(source, prompt, problem)
                                        : passphrase_read(source, prompt, problem);
    if (!passphrase)
        return NULL;
    if (starts_a_key_file(passphrase)) {
        passphrase_free(passphrase);
        fail(problem, STATUS_NO_PASSPHRASE,
             "the passphrase is the first line of a key file, which anyone can guess; choose "
             "another");
        return NULL;
    }
    if (passphrase->hint[0])
        log_line("warning: %s", passphrase->hint + strlen("; "));
    return passphrase;
}

void passphrase_free(struct passphrase *passphrase)
{
    secret_free(passphrase);
}
