#include "fs/vault/tree/iv_search.h"

#include <pthread.h>
#include <string.h>

#include "fs/util/clock.h"

/* The limits of a search that is not exhaustive. A trial takes a few microseconds. */
#define READING_MILLISECONDS 3000
#define TRIALS_MAX ((size_t)1 << 18)

/* The vault's pins are read again after a second, or later if reading them would otherwise take
 * more than a fiftieth of the time. */
#define FRESH_MILLISECONDS 1000
#define FRESH_FACTOR 50

/* One for the process, which works on one vault at a time. */
static struct {
    pthread_mutex_t lock;
    /* The lock guards the rest. */
    struct pin_set pins;
    uint8_t root_iv[DIRECTORY_IV_SIZE];
    bool is_whole;
    int64_t fresh_until;
} known = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void refresh_known_pins(struct vault *vault, bool wants_whole)
{
    const uint8_t *root_iv = name_root_iv(vault_names(vault));
    int64_t start = clock_milliseconds();
    if (start < known.fresh_until && (known.is_whole || !wants_whole) &&
        memcmp(known.root_iv, root_iv, sizeof known.root_iv) == 0)
        return;
    pin_set_clear(&known.pins);
    memcpy(known.root_iv, root_iv, sizeof known.root_iv);
    known.is_whole = pin_set_add_vault(&known.pins, vault,
                                       wants_whole ? NO_DEADLINE : start + READING_MILLISECONDS);
    int64_t end = clock_milliseconds();
    known.fresh_until = end + FRESH_MILLISECONDS + FRESH_FACTOR * (end - start);
}

static bool may_go_on(const struct iv_search *search)
{
    return search->is_exhaustive || search->trials < TRIALS_MAX;
}

static bool try_set(struct iv_search *search, const struct pin_set *set, char *name,
                    const struct dir *dir, const struct sealed_name *sealed)
{
    for (size_t i = 0; i < set->count && may_go_on(search); i++, search->trials++) {
        if (name_open(vault_names(dir->vault), name, set->ivs[i], sealed)) {
            memcpy(search->last_iv, set->ivs[i], sizeof search->last_iv);
            search->has_last_iv = true;
            return true;
        }
    }
    return false;
}

bool iv_search_open(struct iv_search *search, char name[NAME_PLAIN_MAX + 1], const struct dir *dir,
                    const struct sealed_name *sealed)
{
    if (search->has_last_iv && name_open(vault_names(dir->vault), name, search->last_iv, sealed))
        return true;
    if (!search->has_read_copies)
        pin_set_add_directory(&search->copies, dir);
    search->has_read_copies = true;
    if (try_set(search, &search->copies, name, dir, sealed))
        return true;
    if (!may_go_on(search))
        return false;
    pthread_mutex_lock(&known.lock);
    refresh_known_pins(dir->vault, search->is_exhaustive);
    bool is_found = try_set(search, &known.pins, name, dir, sealed);
    pthread_mutex_unlock(&known.lock);
    return is_found;
}

void iv_search_end(struct iv_search *search)
{
    pin_set_clear(&search->copies);
    *search = (struct iv_search){0};
}
