/* What the subcommands of "pcafs-keytool paper" share. */
#pragma once

#include "crypto/paper/paper.h"
#include "fs/cli/commands.h"
#include "fs/cli/options.h"

#define PAPER_MESSAGE_LIMIT ((size_t)128 << 20)

// clang-format off
#define TRAPDOOR_OPTION(name_, default_)                        \
    {.name = "trapdoor", .shown = "NAME", .value = (name_),     \
     .help = "mceliece, niederreiter or rsa (default: " default_ ")"}
// clang-format on

command_function command_paper_decrypt;
command_function command_paper_encrypt;
command_function command_paper_keygen;
command_function command_paper_speed;

/* options_parse(), and then the warning that this mode is for study. */
bool paper_options_parse(const struct usage *usage, int argc, char **argv, struct problem *problem);

/* Its place in trapdoors[]. NULL is the default. */
bool paper_find_trapdoor(size_t *number, const char *name, struct problem *problem);

struct paper_key {
    size_t number;  /* in trapdoors[] */
    uint8_t *bytes; /* for secret_free() */
};

/* Refuses a vault key, the other half of the pair, and a key of any but the named trapdoor. */
bool paper_key_read(struct paper_key *key, const char *path, bool is_public,
                    const char *trapdoor_name, struct problem *problem);
