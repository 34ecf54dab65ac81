/* Key files on disk. No message quotes a key. */
#pragma once

#include <limits.h>

#include "crypto/format/key_text.h"
#include "fs/cli/passphrase.h"

struct key_file {
    enum key_kind kind;
    /* A KEY_SECRET that was written as a recovery key. */
    bool is_recovery_key;
    /* For secret_free(). */
    void *key;
};

/* Takes text that is laid out as a key file or as a recovery key, and rearranges it. */
enum verdict key_file_parse(struct key_file *file, char *text, size_t size);

/* Turns the verdict on a key file into a problem. True for VERDICT_OK. */
bool key_file_report(const struct key_file *file, const char *path, enum verdict verdict,
                     struct problem *problem);

/* "public key", and so on. */
const char *key_file_description(const struct key_file *file);

/* A key of any kind. */
bool key_file_read(struct key_file *file, const char *path, struct problem *problem);

/* Each refuses any other kind. End a public key with public_key_free(), the others with
 * secret_free(). A seed comes from a secret or recovery key, or a sealed one and its passphrase. */
struct public_key *key_file_read_public(const char *path, struct problem *problem);
struct write_key *key_file_read_write_key(const char *path, struct problem *problem);
uint8_t *key_file_read_seed(const char *path, const struct passphrase_source *source,
                            struct problem *problem);

/* STATUS_EXISTS if the name is taken. To ask before slow work or a prompt. */
bool key_file_check_absent(const char *path, struct problem *problem);

struct key_pair_paths {
    char secret[PATH_MAX];
    char public[PATH_MAX];
};

/* NAME.key and NAME.pub, both absent. */
bool key_pair_paths_choose(struct key_pair_paths *paths, const char *name, struct problem *problem);

/* Creates it, never over another, and syncs it. All but a public key get mode 0600. */
bool key_file_write(const char *path, enum key_kind kind, const void *key, struct problem *problem);
