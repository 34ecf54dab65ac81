#include "fs/vault/tree/leftovers.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "crypto/base/random.h"
#include "fs/store/move.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/vault/tree/listing.h"

static int make_and_open(int parent_fd, const char *name)
{
    if (mkdirat(parent_fd, name, 0755) < 0 && errno != EEXIST)
        return -errno;
    return errno_result(openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

int aside_folder_create(struct vault *vault, const char *reason, char name[64])
{
    uint32_t unique;
    struct tm now;
    char date[20];
    if (!random_bytes(&unique, sizeof unique) || !gmtime_r(&(time_t){time(NULL)}, &now) ||
        strftime(date, sizeof date, "%Y%m%d-%H%M%S", &now) == 0)
        return -EIO;
    (void)snprintf(name, 64, "%s-%s-%08" PRIx32, reason, date, unique);
    AUTO_CLOSE int aside = make_and_open(vault_root_fd(vault), ASIDE_DIRECTORY_NAME);
    return aside < 0 ? aside : make_and_open(aside, name);
}

/* No pin is looked for: a stray counts as the user's without it. */
static int next_leftover(struct listing *listing, struct listed *entry)
{
    int result = listing_next_stored(listing, entry);
    if (result <= 0)
        return result;
    result = shown_name_read(&entry->name, listing->dir, entry->stored_name, NULL);
    if (result < 0)
        return result;
    return name_is_users(entry->name.kind) ? -ENOTEMPTY : 1;
}

/* 1 if there are leftovers and nothing else, 0 if there is nothing, or a negative errno. */
static int find_leftovers(struct listing *listing)
{
    struct listed entry;
    int result;
    bool has_some = false;
    while ((result = next_leftover(listing, &entry)) > 0)
        has_some = true;
    return result < 0 ? result : has_some;
}

static int move_aside(const struct dir *dir, const char *name, int *aside_fd)
{
    if (*aside_fd < 0) {
        char folder[64];
        *aside_fd = aside_folder_create(dir->vault, "foreign", folder);
        if (*aside_fd < 0)
            return *aside_fd;
        log_line("moving foreign files of a removed directory to %s/" ASIDE_DIRECTORY_NAME "/%s",
                 vault_path(dir->vault), folder);
    }
    return backing_move((struct place){dir->fd, name}, (struct place){*aside_fd, name});
}

static int remove_own(const struct dir *dir, const char *name, int *aside_fd)
{
    if (unlinkat(dir->fd, name, 0) == 0 || errno == ENOENT)
        return 0;
    return errno == EISDIR ? move_aside(dir, name, aside_fd) : -errno;
}

static int remove_leftovers(struct listing *listing)
{
    const struct dir *dir = listing->dir;
    AUTO_CLOSE int aside_fd = -1;
    struct listed entry;
    int result;
    while ((result = next_leftover(listing, &entry)) > 0) {
        if (entry.name.kind == NAME_FOREIGN)
            result = move_aside(dir, entry.stored_name, &aside_fd);
        else if (strcmp(entry.stored_name, PIN_FILE_NAME) != 0)
            result = remove_own(dir, entry.stored_name, &aside_fd);
        if (result < 0)
            return result;
    }
    return result < 0 ? result : remove_own(dir, PIN_FILE_NAME, &aside_fd);
}

static int clear_now(void *context)
{
    struct listing *listing = context;
    rewinddir(listing->stream);
    return remove_leftovers(listing);
}

int leftovers_clear(const struct dir *dir)
{
    struct listing listing;
    int result = listing_open(&listing, dir);
    if (result == 0)
        result = find_leftovers(&listing);
    if (result > 0)
        result = backing_with_access((struct place){dir->fd, NULL}, S_IRWXU, clear_now, &listing);
    listing_close(&listing);
    return result;
}
