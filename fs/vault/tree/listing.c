#include "fs/vault/tree/listing.h"

#include <fcntl.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"

int listing_open(struct listing *listing, const struct dir *dir)
{
    *listing = (struct listing){.dir = dir};
    /* "." is quicker than the path in /proc, but needs search permission. */
    AUTO_CLOSE int fd = openat(dir->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        fd = backing_reopen_directory(dir->fd);
    if (fd < 0)
        return fd;
    listing->stream = fdopendir(fd);
    if (!listing->stream)
        return -errno;
    take_descriptor(&fd);
    return 0;
}

void listing_close(struct listing *listing)
{
    if (listing->stream)
        closedir(listing->stream);
    listing->stream = NULL;
}

int listing_next_stored(struct listing *listing, struct listed *entry)
{
    entry->stored_name = "";
    for (;;) {
        errno = 0;
        entry->backing = readdir(listing->stream);
        if (!entry->backing && errno == EINTR)
            continue;
        if (!entry->backing)
            return errno > 0 ? -errno : 0;
        entry->stored_name = entry->backing->d_name;
        if (strcmp(entry->stored_name, ".") != 0 && strcmp(entry->stored_name, "..") != 0 &&
            strlen(entry->stored_name) <= NAME_MAX)
            return 1;
    }
}

int listing_next(struct listing *listing, struct listed *entry)
{
    int result = listing_next_stored(listing, entry);
    if (result <= 0)
        return result;
    result = stored_name_read(entry->name, listing->dir, entry->stored_name);
    if (result < 0)
        return result;
    entry->kind = (enum name_kind)result;
    return 1;
}

static int find_conflict_copy(struct stored_name *stored, const struct dir *dir, const char *name)
{
    struct listing listing;
    int result = listing_open(&listing, dir);
    if (result < 0)
        return result;
    struct listed entry;
    while ((result = listing_next(&listing, &entry)) > 0) {
        if (entry.kind == NAME_CONFLICT && strcmp(entry.name, name) == 0) {
            memcpy(stored->text, entry.stored_name, strlen(entry.stored_name) + 1);
            stored->side.size = 0;
            break;
        }
    }
    listing_close(&listing);
    return result < 0 ? result : 0;
}

int listing_find(struct stored_name *stored, const struct dir *dir, const char *name)
{
    struct stat status;
    int result = stored_name_make(stored, dir, name);
    if (result < 0 || !name_has_conflict_suffix(name) ||
        backing_stat((struct place){dir->fd, stored->text}, &status) != -ENOENT)
        return result;
    return find_conflict_copy(stored, dir, name);
}
