#include "fs/vault/tree/pin_set.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/vault/tree/stored_name.h"

/* Each level holds a descriptor. */
#define DEPTH_MAX 64

struct gathering {
    struct pin_set *set;
    const struct name_cipher *cipher;
    int64_t deadline;
};

/* Clients put their mark at the end of a name or before its last dot, as in
 * "pcafs.sync-conflict-20260102-101010-ABCDEFG.pin" and "pcafs (conflicted copy).pin". */
static bool may_be_pin(const char *name)
{
    return strncmp(name, "pcafs", strlen("pcafs")) == 0 && strstr(name, ".pin");
}

static void add_pin(const struct gathering *gathering, struct place place)
{
    struct pin_set *set = gathering->set;
    uint8_t pin[PIN_SIZE];
    uint8_t iv[DIRECTORY_IV_SIZE];
    if (backing_read_small(place, pin, sizeof pin) != (int)PIN_SIZE ||
        !pin_open(gathering->cipher, iv, pin))
        return;
    if ((set->count & (set->count - 1)) == 0) {
        void *grown = reallocarray(set->ivs, set->count ? 2 * set->count : 1, sizeof iv);
        if (!grown)
            return;
        set->ivs = grown;
    }
    memcpy(set->ivs[set->count++], iv, sizeof iv);
}

static DIR *open_stream(int parent_fd, const char *name)
{
    AUTO_CLOSE int fd = openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    /* A search should not look like use. */
    backing_spare_access_time(fd);
    DIR *stream = fdopendir(fd);
    if (stream)
        take_descriptor(&fd);
    return stream;
}

static const struct dirent *next_entry(DIR *stream)
{
    const struct dirent *entry;
    do {
        errno = 0;
        entry = readdir(stream);
    } while (!entry && errno == EINTR);
    return entry;
}

static bool may_be_users_directory(const struct dirent *entry)
{
    uint8_t tag[SIV_TAG_SIZE];
    return (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN) &&
           stored_name_tag(tag, entry->d_name);
}

static bool gather(const struct gathering *gathering, int top_fd, size_t depth_max)
{
    DIR *streams[DEPTH_MAX] = {open_stream(top_fd, ".")};
    size_t depth = streams[0] != NULL;
    bool is_in_time = true;
    while (depth > 0) {
        DIR *stream = streams[depth - 1];
        is_in_time = is_in_time && clock_milliseconds() < gathering->deadline;
        const struct dirent *entry = is_in_time ? next_entry(stream) : NULL;
        if (!entry) {
            closedir(streams[--depth]);
        } else if (may_be_pin(entry->d_name)) {
            add_pin(gathering, (struct place){dirfd(stream), entry->d_name});
        } else if (depth < depth_max && may_be_users_directory(entry)) {
            streams[depth] = open_stream(dirfd(stream), entry->d_name);
            depth += streams[depth] != NULL;
        }
    }
    return is_in_time;
}

void pin_set_add_directory(struct pin_set *set, const struct dir *dir)
{
    (void)gather(&(struct gathering){set, vault_names(dir->vault), NO_DEADLINE}, dir->fd, 1);
}

bool pin_set_add_vault(struct pin_set *set, struct vault *vault, int64_t deadline)
{
    return gather(&(struct gathering){set, vault_names(vault), deadline}, vault_root_fd(vault),
                  DEPTH_MAX);
}

void pin_set_clear(struct pin_set *set)
{
    free(set->ivs);
    *set = (struct pin_set){0};
}
