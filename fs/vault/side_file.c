#include "fs/vault/side_file.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "fs/vault/backing.h"
#include "fs/vault/clock.h"
#include "fs/vault/listing.h"

#define SCAN_LIFETIME_MS 1000

/* The last directory found to have no conflict copy of any long name. Without this, emptying a
 * directory of long names would take quadratic time. */
static struct {
    pthread_mutex_t lock;
    uint8_t iv[DIRECTORY_IV_SIZE];
    int fd;
    int64_t expires;
} clean_scan = {.lock = PTHREAD_MUTEX_INITIALIZER};

int side_file_ensure(const struct dir *dir, const struct stored_name *name)
{
    if (name->side.size == 0)
        return 0;
    struct side_file_name side = side_file_name(name->text);
    struct place place = {dir->fd, side.text};
    uint8_t present[NAME_SEALED_MAX];
    if (backing_read_small(place, present, sizeof present) == (int)name->side.size &&
        memcmp(present, name->side.bytes, name->side.size) == 0)
        return 0;
    return backing_write_small(place, name->side.bytes, name->side.size);
}

static bool was_clean_lately(const struct dir *dir)
{
    pthread_mutex_lock(&clean_scan.lock);
    bool clean = clean_scan.fd == dir->fd && memcmp(clean_scan.iv, dir->iv, sizeof dir->iv) == 0 &&
                 clock_milliseconds() < clean_scan.expires;
    pthread_mutex_unlock(&clean_scan.lock);
    return clean;
}

static void remember_clean(const struct dir *dir)
{
    pthread_mutex_lock(&clean_scan.lock);
    clean_scan.fd = dir->fd;
    memcpy(clean_scan.iv, dir->iv, sizeof dir->iv);
    clean_scan.expires = clock_milliseconds() + SCAN_LIFETIME_MS;
    pthread_mutex_unlock(&clean_scan.lock);
}

static bool is_copy_of_long_name(const struct dir *dir, const char *text)
{
    uint8_t tag[SIV_TAG_SIZE];
    struct stat status;
    return strlen(text) > TAG_LENGTH && base64_decode(tag, text, TAG_LENGTH) &&
           backing_stat((struct place){dir->fd, side_file_name(text).text}, &status) != -ENOENT;
}

/* A conflict copy shares the side file of its original. In doubt the answer is yes. */
static bool has_conflict_copy(const struct dir *dir, const struct stored_name *name)
{
    if (was_clean_lately(dir))
        return false;
    struct listing listing;
    if (listing_open(&listing, dir) < 0)
        return true;
    struct listed entry;
    bool of_any = false;
    int result;
    while ((result = listing_next_stored(&listing, &entry)) > 0 &&
           strncmp(entry.stored_name, name->text, TAG_LENGTH) != 0)
        of_any = of_any || is_copy_of_long_name(dir, entry.stored_name);
    listing_close(&listing);
    if (result == 0 && !of_any)
        remember_clean(dir);
    return result != 0;
}

static bool is_absent(const struct dir *dir, const struct stored_name *name)
{
    struct stat status;
    return backing_stat((struct place){dir->fd, name->text}, &status) == -ENOENT;
}

void side_file_settle(const struct dir *dir, const struct stored_name *name)
{
    if (name->side.size == 0)
        return;
    if (is_absent(dir, name) && !has_conflict_copy(dir, name))
        (void)unlinkat(dir->fd, side_file_name(name->text).text, 0);
    /* Another mount may have made the entry, or removed its side file, in the meantime. */
    if (!is_absent(dir, name))
        (void)side_file_ensure(dir, name);
}
