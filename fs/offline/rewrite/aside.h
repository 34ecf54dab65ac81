/* One repair's folder under pcafs.aside. Each thing in it has a number, and a line in the file
 * "index" that says what and where it was. Each call has synced its work when it returns. */
#pragma once

#include "crypto/base/shake.h"
#include "fs/store/backing.h"
#include "fs/vault/keys/vault.h"

/* The folder is made when it is first needed. */
struct aside {
    struct vault *vault;
    int fd;
    char folder[64];
    uint64_t count;
    /* The latest number, and its path from the vault's root. */
    char name[24];
    char path[128];
};

#define ASIDE_OF(of_vault) ((struct aside){.vault = (of_vault), .fd = -1})
void aside_close(struct aside *aside);

/* Takes the next number and writes its line. The calls below then fill it. */
int aside_announce(struct aside *aside, const char *what, const char *stored_path);

/* Keeps a hard link to the regular file, or else a copy. Afterwards the original may only be
 * replaced: a write to it would change the kept file too. */
int aside_keep_file(const struct aside *aside, struct place place);
int aside_keep_bytes(const struct aside *aside, struct span bytes);

/* It widens no mode, and does not sync the directory that the entry leaves. */
int aside_move(const struct aside *aside, struct place place);
