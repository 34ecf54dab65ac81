#include "fs/vault/tree/side_file.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "fs/store/backing.h"
#include "fs/vault/tree/listing.h"

/* Searching further would make emptying a directory of long names take quadratic time. */
#define SEARCH_ENTRIES_MAX 1024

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

/* A conflict copy shares the side file of its original. In doubt the answer is yes: a spare side
 * file costs one block, and a missing one costs a name. */
static bool may_have_conflict_copy(const struct dir *dir, const struct stored_name *name)
{
    struct listing listing;
    if (listing_open(&listing, dir) < 0)
        return true;
    struct listed entry;
    int result = 1;
    for (size_t count = 0; count < SEARCH_ENTRIES_MAX; count++) {
        result = listing_next_stored(&listing, &entry);
        if (result <= 0 || strncmp(entry.stored_name, name->text, TAG_LENGTH) == 0)
            break;
    }
    listing_close(&listing);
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
    if (is_absent(dir, name) && !may_have_conflict_copy(dir, name))
        (void)unlinkat(dir->fd, side_file_name(name->text).text, 0);
    /* Another mount may have made the entry, or removed its side file, in the meantime. */
    if (!is_absent(dir, name))
        (void)side_file_ensure(dir, name);
}
