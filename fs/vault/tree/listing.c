#include "fs/vault/tree/listing.h"

#include <fcntl.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/name_hints.h"
#include "fs/vault/tree/name_mark.h"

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
    iv_search_end(&listing->search);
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
    result = shown_name_read(&entry->name, listing->dir, entry->stored_name, &listing->search);
    if (result < 0)
        return result;
    if (entry->name.kind != NAME_NORMAL && name_is_users(entry->name.kind))
        name_hint_remember(listing->dir, entry->name.text, entry->stored_name);
    return 1;
}

/* 1, 0 or a negative errno. A listing that gave up its search shows a stray as if there were no
 * pin for it, so that name counts too. */
static int shows_as(const struct dir *dir, const char *stored_name, const char *name)
{
    struct shown_name shown;
    int result = shown_name_read(&shown, dir, stored_name, NULL);
    if (result == 0 && strcmp(shown.text, name) != 0) {
        struct iv_search search = {.is_exhaustive = true};
        result = shown_name_read(&shown, dir, stored_name, &search);
        iv_search_end(&search);
    }
    return result < 0 ? result : strcmp(shown.text, name) == 0;
}

/* Only an entry with the mark's hash is decrypted. */
static int scan_for_marked(char stored_name[NAME_MAX + 1], const struct dir *dir, const char *name,
                           uint32_t wanted)
{
    struct listing listing;
    struct listed entry;
    int result = listing_open(&listing, dir);
    if (result != 0)
        return result;
    while (result == 0 && (result = listing_next_stored(&listing, &entry)) > 0) {
        uint32_t hash;
        if (!name_mark_hash(&hash, entry.stored_name))
            result = -ENOMEM;
        else
            result = hash == wanted ? shows_as(dir, entry.stored_name, name) : 0;
    }
    if (result > 0) {
        memcpy(stored_name, entry.stored_name, strlen(entry.stored_name) + 1);
        name_hint_remember(dir, name, stored_name);
    }
    listing_close(&listing);
    return result;
}

static bool is_absent(const struct dir *dir, const char *stored_name)
{
    struct stat status;
    return backing_stat((struct place){dir->fd, stored_name}, &status) == -ENOENT;
}

/* An entry whose side file has arrived no longer answers to its placeholder. */
static bool recall_marked(char stored_name[NAME_MAX + 1], const struct dir *dir, const char *name)
{
    char own[NAME_PLAIN_MAX + 1];
    return name_hint_recall(stored_name, dir, name) && !is_absent(dir, stored_name) &&
           !stored_name_open(own, dir, stored_name);
}

int listing_find(struct stored_name *stored, const struct dir *dir, const char *name)
{
    uint32_t hash;
    int result = stored_name_make(stored, dir, name);
    if (result < 0 || !name_mark_parse(&hash, name) || !is_absent(dir, stored->text))
        return result;
    struct stored_name marked = {0};
    result =
        recall_marked(marked.text, dir, name) ? 1 : scan_for_marked(marked.text, dir, name, hash);
    if (result > 0)
        *stored = marked;
    return result < 0 ? result : 0;
}
