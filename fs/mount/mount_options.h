/* The command line of pcafs, with the words that -o takes. */
#pragma once

#include "fs/cli/credential.h"

struct mount_options {
    const char *vault;
    const char *mount_point;
    struct credential_options credential;
    bool foreground;
    bool accept_vault;
    bool read_only;
    bool allow_other;
    bool shared;
    bool keep_keys;
    bool no_spin;
    bool writeback;
    bool no_writeback;
    uint64_t idle_seconds;
    /* Words for the kernel, as libfuse takes them. May be NULL. */
    char *kernel_words;
    /* The -o values, which the fields above point into. */
    char *words;
};

/* Returns as options_parse() does. Free the options in either case. */
bool mount_options_parse(struct mount_options *options, int argc, char **argv,
                         struct problem *problem);
void mount_options_free(struct mount_options *options);
