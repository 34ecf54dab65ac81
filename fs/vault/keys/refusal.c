#include "fs/vault/keys/refusal.h"

#include <fnmatch.h>
#include <stdio.h>

#include "fs/util/folder_scan.h"
#include "fs/vault/keys/vault_private.h"

/* Sync clients add their conflict suffix before the extension or after it. */
bool is_copy_of_vault_file(const char *name)
{
    return fnmatch("pcafs?*.vault", name, 0) == 0 ||
           fnmatch(VAULT_FILE_NAME "*conflict*", name, FNM_CASEFOLD) == 0;
}

static bool note_conflict_copy(const char *name, void *found)
{
    if (!is_copy_of_vault_file(name))
        return true;
    (void)snprintf(found, NAME_MAX + 1, "%s", name);
    return false;
}

bool vault_find_conflict_copy(const struct vault *vault, char name[NAME_MAX + 1])
{
    name[0] = '\0';
    (void)scan_folder(vault->root_fd, note_conflict_copy, name);
    return name[0] != '\0';
}

bool vault_awaits_merge(struct vault *vault)
{
    pthread_mutex_lock(&vault->follow_lock);
    bool can_recover = !vault->writable && !vault->refuses_for_good && vault->identity;
    pthread_mutex_unlock(&vault->follow_lock);
    char copy[NAME_MAX + 1];
    return can_recover && vault_find_conflict_copy(vault, copy);
}

void vault_note_standing(struct vault *vault, enum standing standing)
{
    if (standing == STANDING_DOWNGRADED || standing == STANDING_STRANGER ||
        (standing != STANDING_CURRENT && vault_format(vault) > 1))
        generations_set_suspect(vault->generations, true);
}

bool vault_is_suspect(const struct vault *vault)
{
    return generations_are_suspect(vault->generations);
}

bool fail_for_standing(const struct vault *vault, enum standing standing, struct problem *problem)
{
    const char *path = vault->path;
    if (standing == STANDING_STRANGER)
        return fail(problem, STATUS_OUTDATED,
                    "%s is not the vault that this machine knows at that path: %s/" VAULT_FILE_NAME
                    " is unrelated to it, and anyone may have made its files; if you put it there "
                    "yourself, accept it with --accept-vault",
                    vault->given_path, path);
    const char *relation =
        standing == STANDING_UNRELATED ? "unrelated to the newest" : "older than one";
    /* A sync client may bring the copy only after the file that won. */
    char copy[NAME_MAX + 1];
    bool has_copy = vault_find_conflict_copy(vault, copy);
    return fail(problem, STATUS_OUTDATED,
                "%s/" VAULT_FILE_NAME " is %s that this machine has seen; %s: pcafs-keytool merge "
                "%s %s/%s; or, if you put it there yourself, accept it with --accept-vault",
                path, relation,
                has_copy ? "join it with its conflict copy"
                         : "after a sync conflict, join it with the other copy",
                path, path, has_copy ? copy : "COPY");
}
