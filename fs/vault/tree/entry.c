#include "fs/vault/tree/entry.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/util/cleanup.h"
#include "fs/vault/content/layout.h"
#include "fs/vault/tree/leftovers.h"
#include "fs/vault/tree/link.h"
#include "fs/vault/tree/side_file.h"

static int prepare(const struct entry *entry)
{
    return side_file_ensure(entry->dir, &entry->name);
}

static int settle(const struct entry *entry, int result)
{
    side_file_settle(entry->dir, &entry->name);
    return result;
}

int entry_create(const struct entry *entry, mode_t mode)
{
    int result = prepare(entry);
    if (result == 0)
        result = errno_result(openat(entry->dir->fd, entry->name.text,
                                     O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode & ALLPERMS));
    return settle(entry, result);
}

int entry_create_unnamed(const struct dir *dir, mode_t mode)
{
    return errno_result(openat(dir->fd, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, mode & ALLPERMS));
}

int entry_make(const struct entry *entry, mode_t mode, dev_t device)
{
    struct place place = entry_place(entry);
    int result = prepare(entry);
    if (result == 0)
        result = errno_result(S_ISDIR(mode) ? mkdirat(place.fd, place.name, mode & ALLPERMS)
                                            : mknodat(place.fd, place.name, mode, device));
    return settle(entry, result);
}

int entry_symlink(const struct entry *entry, const char *target)
{
    char stored[LINK_STORED_MAX + 1];
    int result = link_store(entry->dir->vault, stored, target, true);
    if (result < 0)
        return result;
    result = prepare(entry);
    if (result == 0)
        result = errno_result(symlinkat(stored, entry->dir->fd, entry->name.text));
    return settle(entry, result);
}

int entry_link(const struct entry *entry, struct place existing)
{
    int result = prepare(entry);
    if (result == 0)
        result = errno_result(
            existing.name ? linkat(existing.fd, existing.name, entry->dir->fd, entry->name.text, 0)
                          : linkat(AT_FDCWD, place_path(existing).text, entry->dir->fd,
                                   entry->name.text, AT_SYMLINK_FOLLOW));
    return settle(entry, result);
}

int entry_unlink(const struct entry *entry)
{
    return settle(entry, errno_result(unlinkat(entry->dir->fd, entry->name.text, 0)));
}

/* Runs a call that needs the entry, if it is a directory, to be empty. It may look so to the user
 * and still hold a pin, side files or foreign files. The store cannot be left to find that out: a
 * union such as mergerfs succeeds on one branch, and keeps what the directory holds on another. */
static int run_on_emptied(const struct entry *entry, int (*call)(const void *), const void *context)
{
    struct dir dir;
    int cleared = dir_open(&dir, entry->dir, entry->name.text);
    if (cleared == -ENOENT || cleared == -ENOTDIR)
        return call(context);
    if (cleared == 0)
        cleared = leftovers_clear(&dir);
    /* Another user's directory may be closed to us, and empty. */
    int result = cleared == 0 || cleared == -EACCES ? call(context) : cleared;
    if (cleared == 0 && result < 0 && dir_is_pinned(&dir))
        (void)dir_write_pin(&dir);
    dir_close(&dir);
    return result;
}

static int remove_directory_now(const void *context)
{
    const struct entry *entry = context;
    return errno_result(unlinkat(entry->dir->fd, entry->name.text, AT_REMOVEDIR));
}

int entry_remove_directory(const struct entry *entry)
{
    return settle(entry, run_on_emptied(entry, remove_directory_now, entry));
}

/* 1 for a directory, 0 for another kind, or a negative errno. */
static int pin_if_directory(const struct entry *entry)
{
    struct dir child;
    int result = dir_open(&child, entry->dir, entry->name.text);
    if (result < 0)
        return result == -ENOTDIR ? 0 : result;
    if (!dir_is_pinned(&child))
        result = dir_write_pin(&child);
    dir_close(&child);
    return result < 0 ? result : 1;
}

/* Renaming a directory within its parent takes no right to write the directory itself. Returns what
 * pin_if_directory() does. */
static int pin_outside(const struct entry *from, const struct entry *to, unsigned flags)
{
    struct stat status;
    int result = backing_stat(entry_place(from), &status);
    if (result < 0 || !S_ISDIR(status.st_mode))
        return result;
    /* The pin would hold for a directory that has the new name now, so that goes first. */
    if (backing_stat(entry_place(to), &status) != -ENOENT)
        result = flags & RENAME_NOREPLACE ? -EEXIST : entry_remove_directory(to);
    if (result == 0)
        result = dir_write_outer_pin(from->dir, from->name.text, to->dir, to->name.text);
    return result < 0 ? result : 1;
}

struct renaming {
    struct place from;
    struct place to;
    unsigned flags;
};

static int rename_now(const void *context)
{
    const struct renaming *renaming = context;
    struct place from = renaming->from;
    struct place to = renaming->to;
    return errno_result(renameat2(from.fd, from.name, to.fd, to.name, renaming->flags));
}

int entry_rename(const struct entry *from, const struct entry *to, unsigned flags)
{
    if (flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE | RENAME_WHITEOUT))
        return -EINVAL;
    struct renaming renaming = {entry_place(from), entry_place(to), flags};
    int result = pin_if_directory(from);
    if (result == -EACCES && !(flags & RENAME_EXCHANGE) && vault_format(from->dir->vault) > 1)
        result = pin_outside(from, to, flags);
    bool may_replace_directory = result > 0 && !(flags & (RENAME_NOREPLACE | RENAME_EXCHANGE));
    if (result >= 0 && (flags & RENAME_EXCHANGE))
        result = pin_if_directory(to);
    if (result >= 0)
        result = prepare(to);
    if (result == 0)
        result = may_replace_directory ? run_on_emptied(to, rename_now, &renaming)
                                       : rename_now(&renaming);
    return settle(from, settle(to, result));
}

void entry_plain_status(struct stat *status)
{
    if (S_ISREG(status->st_mode))
        status->st_size = (off_t)plain_size_of((uint64_t)status->st_size);
    else if (S_ISLNK(status->st_mode))
        status->st_size = (off_t)link_plain_size((size_t)status->st_size);
}
