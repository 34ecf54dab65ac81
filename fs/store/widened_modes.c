#include "fs/store/widened_modes.h"

#include <pthread.h>
#include <stdatomic.h>

/* Never held across a call to the store. */
static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, widened_mode) widened = LIST_HEAD_INITIALIZER(widened);

/* Rises with each change of the list, and is odd while that has entries. */
static atomic_uint list_version;

static void note_change(void)
{
    list_version = (list_version & ~1U) + 2 + !LIST_EMPTY(&widened);
}

void widened_mode_add(struct widened_mode *entry)
{
    pthread_mutex_lock(&list_lock);
    LIST_INSERT_HEAD(&widened, entry, of_all);
    note_change();
    pthread_mutex_unlock(&list_lock);
}

void widened_mode_remove(struct widened_mode *entry)
{
    pthread_mutex_lock(&list_lock);
    LIST_REMOVE(entry, of_all);
    note_change();
    pthread_mutex_unlock(&list_lock);
}

unsigned widened_modes_version(void)
{
    return list_version;
}

bool widened_modes_undo(struct stat *status, unsigned version)
{
    if (version % 2 == 0)
        return version == list_version;
    pthread_mutex_lock(&list_lock);
    bool is_current = version == list_version;
    /* Of two widenings of one entry the older, which has the true mode, comes last. */
    const struct widened_mode *entry;
    LIST_FOREACH (entry, &widened, of_all) {
        if (entry->original.st_dev == status->st_dev && entry->original.st_ino == status->st_ino)
            status->st_mode = entry->original.st_mode;
    }
    pthread_mutex_unlock(&list_lock);
    return is_current;
}
