#include "fs/vault/keys/state.h"

#include <fcntl.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "crypto/base/bytes.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/timed_flock.h"
#include "fs/util/whole_io.h"

#define LOCK_WAIT_MILLISECONDS 5000
#define IDS_AT_PATH_MAX 16
#define RECORD_KEY_SIZE ((size_t)16)
#define RECORD_NAME_SIZE (sizeof "vault-" + 2 * RECORD_KEY_SIZE)
#define DRAFT_NAME "draft"

/* Its bytes are its stored form. */
struct vault_record {
    uint8_t number[4];
    uint8_t claimed_number[4];
    struct mark mark;
};

/* The records of one sighting, with their folder locked. */
struct memory {
    int folder_fd;
    char vault_name[RECORD_NAME_SIZE];
    char path_name[RECORD_NAME_SIZE];
    bool knows_vault;
    struct vault_record vault;
    /* Several disks may take turns at one path. The latest is last. */
    size_t id_count;
    uint8_t ids[IDS_AT_PATH_MAX][VAULT_ID_SIZE];
};

static bool folder_path(char path[PATH_MAX])
{
    const char *base = getenv("XDG_STATE_HOME");
    if (base && base[0] == '/')
        return snprintf(path, PATH_MAX, "%s/pcafs", base) < PATH_MAX;
    /* A mount from fstab has no HOME. */
    char strings[4096];
    struct passwd entry;
    struct passwd *user = NULL;
    const char *home = getenv("HOME");
    if ((!home || home[0] != '/') &&
        getpwuid_r(geteuid(), &entry, strings, sizeof strings, &user) == 0 && user)
        home = user->pw_dir;
    return home && home[0] == '/' &&
           snprintf(path, PATH_MAX, "%s/.local/state/pcafs", home) < PATH_MAX;
}

int state_folder_open(void)
{
    char path[PATH_MAX];
    if (!folder_path(path))
        return -1;
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(path, 0700);
        *slash = '/';
    }
    (void)mkdir(path, 0700);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static int lock_folder(int state_fd)
{
    int fd = state_fd < 0 ? -1 : openat(state_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* A holder that has been stopped must not stop every mount. */
    if (fd >= 0)
        (void)flock_before(fd, LOCK_EX, clock_milliseconds() + LOCK_WAIT_MILLISECONDS);
    return fd;
}

static void name_record(char name[RECORD_NAME_SIZE], const char *prefix,
                        const uint8_t key[RECORD_KEY_SIZE])
{
    char *at = stpcpy(name, prefix);
    for (size_t i = 0; i < RECORD_KEY_SIZE; i++)
        (void)snprintf(at + 2 * i, 3, "%02x", key[i]);
}

static size_t read_record(const struct memory *memory, const char *name, void *bytes, size_t size)
{
    AUTO_CLOSE int fd = openat(memory->folder_fd, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t count = fd < 0 ? -1 : read_whole(fd, bytes, size);
    return count < 0 ? 0 : (size_t)count;
}

static bool write_record(const struct memory *memory, const char *name, const void *bytes,
                         size_t size)
{
    int folder_fd = memory->folder_fd;
    (void)unlinkat(folder_fd, DRAFT_NAME, 0);
    AUTO_CLOSE int fd =
        openat(folder_fd, DRAFT_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    return fd >= 0 && write_whole(fd, bytes, size) && sync_if_supported(fd) &&
           renameat(folder_fd, DRAFT_NAME, folder_fd, name) == 0 && sync_if_supported(folder_fd);
}

static void recall(struct memory *memory, const struct sighting *sighting)
{
    uint8_t path_hash[RECORD_KEY_SIZE];
    *memory = (struct memory){.folder_fd = -1};
    if (!DERIVE(path_hash, sizeof path_hash, "pcafs 1 state path",
                {sighting->path, strlen(sighting->path)}))
        return;
    memory->folder_fd = lock_folder(sighting->state_fd);
    name_record(memory->vault_name, "vault-", sighting->vault_id);
    name_record(memory->path_name, "path-", path_hash);
    memory->knows_vault = read_record(memory, memory->vault_name, &memory->vault,
                                      sizeof memory->vault) == sizeof memory->vault;
    memory->id_count =
        read_record(memory, memory->path_name, memory->ids, sizeof memory->ids) / VAULT_ID_SIZE;
}

static void release(const struct memory *memory)
{
    cleanup_descriptor(&memory->folder_fd);
}

static bool known_at_path(const struct memory *memory, const struct sighting *sighting)
{
    for (size_t i = 0; i < memory->id_count; i++)
        if (memcmp(memory->ids[i], sighting->vault_id, VAULT_ID_SIZE) == 0)
            return true;
    return false;
}

static enum standing judge(const struct memory *memory, const struct sighting *sighting)
{
    if (sighting->keyring && memory->id_count > 0 && !known_at_path(memory, sighting))
        return STANDING_STRANGER;
    if (!memory->knows_vault)
        return STANDING_CURRENT;
    const struct vault_record *known = &memory->vault;
    uint32_t known_number = load_le32(known->number);
    if (sighting->number < known_number || sighting->number < load_le32(known->claimed_number))
        return STANDING_OLDER;
    bool descends = sighting->keyring
                        ? keyring_descends_from(sighting->keyring, &known->mark)
                        : sighting->number > known_number ||
                              memcmp(&sighting->mark, &known->mark, sizeof known->mark) == 0;
    return descends ? STANDING_CURRENT : STANDING_UNRELATED;
}

static struct vault_record record_of(const struct sighting *sighting)
{
    struct vault_record record = {.mark = sighting->mark};
    store_le32(record.number, sighting->number);
    return record;
}

static bool remember_vault(const struct memory *memory, struct vault_record record)
{
    return (memory->knows_vault && memcmp(&record, &memory->vault, sizeof record) == 0) ||
           write_record(memory, memory->vault_name, &record, sizeof record);
}

static bool remember_path(struct memory *memory, const struct sighting *sighting)
{
    if (known_at_path(memory, sighting))
        return true;
    if (memory->id_count == IDS_AT_PATH_MAX)
        memmove(memory->ids, memory->ids + 1, --memory->id_count * VAULT_ID_SIZE);
    memcpy(memory->ids[memory->id_count++], sighting->vault_id, VAULT_ID_SIZE);
    return write_record(memory, memory->path_name, memory->ids, memory->id_count * VAULT_ID_SIZE);
}

bool sighting_of_keyring(struct sighting *sighting, int state_fd, const char *path,
                         const struct keyring *keyring)
{
    *sighting = (struct sighting){.state_fd = state_fd,
                                  .path = path,
                                  .number = keyring_newest(keyring)->number,
                                  .keyring = keyring};
    memcpy(sighting->vault_id, keyring->vault_id, VAULT_ID_SIZE);
    return generation_mark(&sighting->mark, keyring_newest(keyring));
}

const char *standing_text(enum standing standing)
{
    if (standing == STANDING_OLDER)
        return "is older than one that this machine has seen";
    if (standing == STANDING_UNRELATED)
        return "is unrelated to the newest that this machine has seen";
    return "is unrelated to the one that this machine has seen at that path";
}

enum standing state_judge(const struct sighting *sighting)
{
    struct memory memory;
    recall(&memory, sighting);
    enum standing standing = judge(&memory, sighting);
    release(&memory);
    return standing;
}

enum standing state_observe(const struct sighting *sighting)
{
    struct memory memory;
    recall(&memory, sighting);
    enum standing standing = judge(&memory, sighting);
    if (standing == STANDING_CURRENT) {
        (void)remember_vault(&memory, record_of(sighting));
        if (memory.id_count == 0)
            (void)remember_path(&memory, sighting);
    }
    release(&memory);
    return standing;
}

bool state_accept(const struct sighting *sighting)
{
    struct memory memory;
    recall(&memory, sighting);
    bool stored = remember_vault(&memory, record_of(sighting)) && remember_path(&memory, sighting);
    release(&memory);
    return stored;
}

void state_start(const struct sighting *sighting)
{
    struct memory memory;
    recall(&memory, sighting);
    memory.id_count = 0;
    (void)remember_vault(&memory, record_of(sighting));
    (void)remember_path(&memory, sighting);
    release(&memory);
}

void state_note_claim(const struct sighting *own, uint32_t claimed_number)
{
    struct memory memory;
    recall(&memory, own);
    struct vault_record record = memory.knows_vault ? memory.vault : record_of(own);
    if (claimed_number > load_le32(record.number) &&
        claimed_number > load_le32(record.claimed_number)) {
        store_le32(record.claimed_number, claimed_number);
        (void)remember_vault(&memory, record);
    }
    release(&memory);
}
