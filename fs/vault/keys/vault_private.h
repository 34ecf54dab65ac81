/* What unlocking, following and changing the vault file share. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "fs/store/change_watch.h"
#include "fs/vault/keys/generations.h"
#include "fs/vault/keys/state.h"
#include "fs/vault/keys/vault.h"
#include "fs/vault/keys/vault_file_load.h"

#define REFUSED_MAX 8

/* What a refresh compares to learn that there is nothing to do. */
struct watched {
    struct stat vault_file;
    struct stat state_record;
};

/* In secret memory. */
struct vault {
    char *path;
    /* As the user gave it, for messages. It may be cut short. */
    char given_path[512];
    int root_fd;
    int state_fd;
    /* On the vault file and the state folder, or NULL. */
    struct change_watch *change_watch;
    unsigned name_limit;
    uint8_t name_secret[NAME_SECRET_SIZE];
    struct name_cipher *names;
    struct generations *generations;
    /* The member that unlocked it, to open later vault files. NULL under a write key. */
    struct identity *identity;
    /* The user accepted the vault file, and the state folder could not be told. */
    bool ignores_state;
    atomic_bool writable;
    void *_Atomic attachment;
    void (*_Atomic release_attachment)(void *);
    _Atomic uint64_t epoch;
    _Atomic uint64_t removal_time;

    /* Held while a changed vault file is read. Guards the fields below it. */
    pthread_mutex_t follow_lock;
    /* The last that was followed. Its keyring is NULL. */
    struct vault_version newest;
    /* The revisions that were refused since. One of them may hold a removal, so writing goes on
     * only under a vault file that descends from them all. */
    size_t refused_count;
    struct mark refused[REFUSED_MAX];
    /* A vault file was refused whose descendants cannot be recognised. */
    bool refuses_for_good;

    /* Guards the fields below it. Taken after follow_lock. */
    pthread_mutex_t status_lock;
    struct watched watched;
    bool file_unusable;
    int64_t retry_time;
    struct problem refusal;
};

/* Whether the keyring is of this vault: it agrees in all the fields that never change. */
bool vault_owns_keyring(const struct vault *vault, const struct keyring *keyring);

/* Whether the keyring is of this vault and descends from the last that was followed. */
bool vault_is_continued_by(const struct vault *vault, const struct keyring *keyring);

/* Whether the file is of the write key's generation. If not, it fails with what to do. */
bool vault_check_write_key(const struct vault *vault, const struct loaded_vault_file *stored,
                           struct problem *problem);

/* Whether the vault file has been replaced since it was opened. If so, this machine may already
 * remember the new one, and the old one would wrongly be judged outdated. */
bool vault_file_overtaken(const struct vault *vault, const struct loaded_vault_file *stored);
