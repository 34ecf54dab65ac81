#include "fs/vault/tree/dir.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/name_tag.h"

int dir_open_root(struct dir *dir, struct vault *vault)
{
    *dir = (struct dir){.vault = vault};
    memcpy(dir->iv, name_root_iv(vault_names(vault)), sizeof dir->iv);
    memcpy(dir->unpinned_iv, dir->iv, sizeof dir->iv);
    dir->fd = errno_result(openat(vault_root_fd(vault), ".", O_PATH | O_DIRECTORY | O_CLOEXEC));
    return dir->fd < 0 ? dir->fd : 0;
}

/* Every flip is tried against the pin's tag, so a mended IV is as authentic as any. */
static enum pin_state open_pin(const struct name_cipher *cipher, uint8_t iv[DIRECTORY_IV_SIZE],
                               uint8_t pin[PIN_SIZE])
{
    if (pin_open(cipher, iv, pin))
        return PIN_PRESENT;
    for (size_t bit = 0; bit < 8 * PIN_SIZE; bit++) {
        uint8_t mask = (uint8_t)(1U << bit % 8);
        pin[bit / 8] ^= mask;
        if (pin_open(cipher, iv, pin))
            return PIN_MENDED;
        pin[bit / 8] ^= mask;
    }
    return PIN_DAMAGED;
}

static int read_pin(struct dir *dir)
{
    uint8_t pin[PIN_SIZE];
    uint8_t iv[DIRECTORY_IV_SIZE];
    int size = backing_read_small((struct place){dir->fd, PIN_FILE_NAME}, pin, sizeof pin);
    if (size < 0 && size != -ENOENT && size != -EBADMSG)
        return size;
    if (size == -ENOENT)
        dir->pin = PIN_ABSENT;
    else if (size == (int)PIN_SIZE)
        dir->pin = open_pin(vault_names(dir->vault), iv, pin);
    else
        dir->pin = PIN_DAMAGED;
    memcpy(dir->iv, dir_is_pinned(dir) ? iv : dir->unpinned_iv, sizeof iv);
    return 0;
}

struct outer_pin_name {
    char text[sizeof PIN_FILE_NAME "." + TAG_LENGTH];
};

static struct outer_pin_name outer_pin_name(const char *stored_name)
{
    struct outer_pin_name name;
    (void)snprintf(name.text, sizeof name.text, PIN_FILE_NAME ".%.*s", (int)TAG_LENGTH,
                   stored_name);
    return name;
}

/* One that does not open counts as absent. The names then show as strays, which a repair mends. */
static int read_outer_pin(struct dir *dir, const struct dir *parent, const char *stored_name)
{
    uint8_t pin[PIN_SIZE];
    uint8_t iv[DIRECTORY_IV_SIZE];
    struct outer_pin_name name = outer_pin_name(stored_name);
    int size = backing_read_small((struct place){parent->fd, name.text}, pin, sizeof pin);
    if (size == (int)PIN_SIZE && open_pin(vault_names(dir->vault), iv, pin) != PIN_DAMAGED) {
        dir->pin = PIN_OUTSIDE;
        memcpy(dir->iv, iv, sizeof iv);
    }
    return size >= 0 || size == -ENOENT || size == -EBADMSG ? 0 : size;
}

int dir_open(struct dir *dir, const struct dir *parent, const char *stored_name)
{
    return dir_open_as(dir, parent, stored_name, stored_name);
}

int dir_open_as(struct dir *dir, const struct dir *parent, const char *stored_name,
                const char *true_name)
{
    *dir = (struct dir){.vault = parent->vault, .name_cache = parent->name_cache, .fd = -1};
    if (!stored_name_tag(dir->unpinned_iv, true_name))
        return -EBADMSG;
    dir->fd = openat(parent->fd, stored_name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    int result = dir->fd < 0 ? -errno : read_pin(dir);
    if (result == 0 && dir->pin == PIN_ABSENT && vault_format(dir->vault) > 1)
        result = read_outer_pin(dir, parent, true_name);
    if (result < 0)
        dir_close(dir);
    return result;
}

void dir_close(struct dir *dir)
{
    if (dir->fd >= 0)
        close(take_descriptor(&dir->fd));
}

static int write_pin_now(void *context)
{
    const struct dir *dir = context;
    uint8_t pin[PIN_SIZE];
    if (!pin_seal(vault_names(dir->vault), pin, dir->iv))
        return -EIO;
    struct stat before;
    if (fstat(dir->fd, &before) < 0)
        return -errno;
    int result = backing_write_small((struct place){dir->fd, PIN_FILE_NAME}, pin, sizeof pin);
    if (result < 0)
        return result;
    /* Renaming a directory does not change its mtime. Only its owner can put that back. */
    (void)utimensat(dir->fd, ".", (struct timespec[]){{.tv_nsec = UTIME_OMIT}, before.st_mtim}, 0);
    return backing_sync_directory(dir->fd);
}

int dir_write_pin(const struct dir *dir)
{
    struct dir copy = *dir;
    return backing_with_access((struct place){dir->fd, NULL}, S_IRWXU, write_pin_now, &copy);
}

/* It may be closed to us, but a pin inside it would come first anyway. */
int dir_write_outer_pin(const struct dir *parent, const char *stored_name,
                        const struct dir *new_parent, const char *new_name)
{
    struct dir dir = {.vault = parent->vault};
    int result =
        stored_name_tag(dir.iv, stored_name) ? read_outer_pin(&dir, parent, stored_name) : -EBADMSG;
    if (result < 0)
        return result;
    uint8_t pin[PIN_SIZE];
    if (!pin_seal(vault_names(dir.vault), pin, dir.iv))
        return -EIO;
    struct outer_pin_name name = outer_pin_name(new_name);
    result = backing_write_small((struct place){new_parent->fd, name.text}, pin, sizeof pin);
    return result < 0 ? result : backing_sync_directory(new_parent->fd);
}
