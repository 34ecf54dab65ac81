/* The command line of pcafs, with the words that -o takes. */
#pragma once

#include "fs/cli/credential.h"
#include "fs/mount/forced_owner.h"

struct mount_options {
    const char *vault;
    const char *mount_point;
    struct credential_options credential;
    bool foreground;
    bool accept_vault;
    bool read_only;
    bool allow_other;
    bool allow_root;
    bool nonempty;
    bool no_atime;
    bool no_symfollow;
    bool shared;
    bool keep_keys;
    bool no_spin;
    bool no_log;
    bool sync;
    bool dirsync;
    bool writeback;
    bool no_writeback;
    uint64_t idle_seconds;
    struct forced_owner forced_owner;
    /* What the table of mounts shows as the source, and after "fuse.". NULL for our own. */
    const char *fsname;
    const char *subtype;
    /* Other words for the kernel, as libfuse takes them. May be NULL. */
    char *kernel_words;
    /* The -o values, which the fields above point into. */
    char *words;
};

/* Returns as options_parse() does. Free the options in either case. */
bool mount_options_parse(struct mount_options *options, int argc, char **argv,
                         struct problem *problem);
void mount_options_free(struct mount_options *options);
