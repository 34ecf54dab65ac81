/* A passphrase is the first line of a file, of a command's output, of the terminal or of piped
 * standard input. It is put in Unicode NFC; a line that is not UTF-8 is used byte for byte. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "fs/util/problem.h"

/* In bytes, after normalisation. */
#define PASSPHRASE_LIMIT 2048

/* With neither a file nor a command it is standard input: a prompt if that is a terminal, and
 * otherwise its next line, so that two calls read two lines. */
struct passphrase_source {
    const char *file;
    const char *command;
    bool input_is_data; /* standard input has another use, so ask on /dev/tty */
};

/* Two rows for a table of struct option_spec. */
// clang-format off
#define PASSPHRASE_OPTIONS(source)                                    \
    {.name = "passfile", .shown = "FILE", .value = &(source)->file,   \
     .help = "take the passphrase from the first line of FILE"},      \
    {.name = "extpass", .shown = "COMMAND", .value = &(source)->command, \
     .help = "take the passphrase from a shell command's output"}
// clang-format on

struct passphrase {
    size_t size; /* at least 1 */
    uint8_t bytes[PASSPHRASE_LIMIT];
    /* To append to the message of a failed unlock: "", or a clause that starts with "; ". */
    const char *hint;
};

/* The prompt has no colon: "Passphrase". NULL on failure, with STATUS_EMPTY_PASSPHRASE,
 * STATUS_NO_PASSPHRASE, or STATUS_USAGE if the source has both a file and a command. */
struct passphrase *passphrase_read(const struct passphrase_source *source, const char *prompt,
                                   struct problem *problem);

/* The same, but a terminal asks twice, and starts again a few times if the two differ. The first
 * line of a key file is refused, and another passphrase that has a hint gets a warning. */
struct passphrase *passphrase_read_new(const struct passphrase_source *source, const char *prompt,
                                       struct problem *problem);

/* Wipes it. Accepts NULL. */
void passphrase_free(struct passphrase *passphrase);
