#include "fs/vault/keys/state.h"

#include "crypto/base/bytes.h"
#include "fs/util/cleanup.h"

#define IDS_AT_PATH_MAX 16

/* The bytes of these three are their stored form. */
struct vault_record {
    uint8_t number[4];
    uint8_t claimed_number[4];
    struct mark mark;
};

/* A file of its own, since a release that knows only format 1 rewrites the vault's record whole. */
struct revision_record {
    uint8_t revision[4];
    struct mark mark;
};

struct removal_record {
    /* The highest that the removed member knows. */
    uint8_t number[4];
    uint8_t time[8];
};

/* The vaults that have been at one path, latest last. There can be several, as with removable
 * disks. */
struct path_record {
    size_t count;
    uint8_t ids[IDS_AT_PATH_MAX][VAULT_ID_SIZE];
};

/* The records that bear on one version, with their folder locked. */
struct memory {
    const struct vault_version *version;
    int folder_fd;
    bool knows_vault;
    struct vault_record vault;
    bool knows_revision;
    struct revision_record revision;
    struct path_record paths[LOCATION_PATH_MAX];
};

#define AUTO_MEMORY __attribute__((cleanup(release)))

static void release(const struct memory *memory)
{
    cleanup_descriptor(&memory->folder_fd);
}

static struct record_name name_for(const struct vault_version *version, const char *prefix)
{
    return record_name(prefix, version->vault_id);
}

static struct record_name name_for_path(const struct vault_version *version, size_t index)
{
    return record_name("path-", version->location.path_hashes[index]);
}

static bool read_whole_record(int folder_fd, struct record_name name, void *record, size_t size)
{
    return state_record_read(folder_fd, name, record, size) == size;
}

static struct memory recall(const struct vault_version *version)
{
    int fd = state_folder_lock(version->state_fd);
    struct memory memory = {.version = version, .folder_fd = fd};
    memory.knows_vault =
        read_whole_record(fd, name_for(version, "vault-"), &memory.vault, sizeof memory.vault);
    memory.knows_revision = read_whole_record(fd, name_for(version, "revision-"), &memory.revision,
                                              sizeof memory.revision);
    for (size_t i = 0; i < version->location.count; i++) {
        struct path_record *path = &memory.paths[i];
        path->count =
            state_record_read(fd, name_for_path(version, i), path->ids, sizeof path->ids) /
            VAULT_ID_SIZE;
    }
    return memory;
}

static bool has_id(const struct path_record *path, const uint8_t vault_id[VAULT_ID_SIZE])
{
    for (size_t i = 0; i < path->count; i++)
        if (memcmp(path->ids[i], vault_id, VAULT_ID_SIZE) == 0)
            return true;
    return false;
}

static bool is_stranger(const struct memory *memory)
{
    for (size_t i = 0; i < memory->version->location.count; i++)
        if (memory->paths[i].count > 0 && !has_id(&memory->paths[i], memory->version->vault_id))
            return true;
    return false;
}

static enum standing judge_generation(const struct vault_record *known,
                                      const struct vault_version *version)
{
    uint32_t known_number = load_le32(known->number);
    if (version->number < known_number || version->number < load_le32(known->claimed_number))
        return STANDING_OLDER;
    bool descends = version->keyring
                        ? keyring_descends_from(version->keyring, &known->mark)
                        : version->number > known_number ||
                              memcmp(&version->mark, &known->mark, sizeof known->mark) == 0;
    return descends ? STANDING_CURRENT : STANDING_UNRELATED;
}

static enum standing judge_revision(const struct revision_record *known,
                                    const struct vault_version *version)
{
    if (!version->keyring || keyring_descends_from(version->keyring, &known->mark))
        return STANDING_CURRENT;
    return version->revision < load_le32(known->revision) ? STANDING_OLDER : STANDING_UNRELATED;
}

static enum standing judge(const struct memory *memory)
{
    const struct vault_version *version = memory->version;
    if (version->keyring && is_stranger(memory))
        return STANDING_STRANGER;
    if (memory->knows_revision && version->format == 1)
        return STANDING_DOWNGRADED;
    enum standing standing =
        memory->knows_vault ? judge_generation(&memory->vault, version) : STANDING_CURRENT;
    if (standing == STANDING_CURRENT && memory->knows_revision)
        standing = judge_revision(&memory->revision, version);
    return standing;
}

static struct vault_record record_of(const struct vault_version *version)
{
    struct vault_record record = {.mark = version->mark};
    store_le32(record.number, version->number);
    return record;
}

static bool remember_vault(const struct memory *memory, struct vault_record record)
{
    return (memory->knows_vault && memcmp(&record, &memory->vault, sizeof record) == 0) ||
           state_record_write(memory->folder_fd, name_for(memory->version, "vault-"), &record,
                              sizeof record);
}

static bool remember_revision(const struct memory *memory)
{
    const struct vault_version *version = memory->version;
    struct record_name name = name_for(version, "revision-");
    if (version->format == 1)
        return !memory->knows_revision || state_record_delete(memory->folder_fd, name);
    struct revision_record record = {.mark = version->revision_mark};
    store_le32(record.revision, version->revision);
    return !version->keyring ||
           (memory->knows_revision && memcmp(&record, &memory->revision, sizeof record) == 0) ||
           state_record_write(memory->folder_fd, name, &record, sizeof record);
}

static bool remember_version(const struct memory *memory)
{
    bool stored = remember_revision(memory);
    return remember_vault(memory, record_of(memory->version)) && stored;
}

static bool remember_path(struct memory *memory, size_t index)
{
    struct path_record *path = &memory->paths[index];
    if (has_id(path, memory->version->vault_id))
        return true;
    if (path->count == IDS_AT_PATH_MAX)
        memmove(path->ids, path->ids + 1, --path->count * VAULT_ID_SIZE);
    memcpy(path->ids[path->count++], memory->version->vault_id, VAULT_ID_SIZE);
    return state_record_write(memory->folder_fd, name_for_path(memory->version, index), path->ids,
                              path->count * VAULT_ID_SIZE);
}

static bool remember_all(struct memory *memory)
{
    bool stored = remember_version(memory);
    for (size_t i = 0; i < memory->version->location.count; i++)
        stored &= remember_path(memory, i);
    return stored;
}

bool version_of_keyring(struct vault_version *version, const struct keyring *keyring)
{
    memcpy(version->vault_id, keyring->vault_id, VAULT_ID_SIZE);
    version->format = keyring_format(keyring);
    version->number = keyring_newest(keyring)->number;
    version->revision = (uint32_t)keyring->token_count;
    version->keyring = keyring;
    return generation_mark(&version->mark, keyring_newest(keyring)) &&
           keyring_revision_mark(&version->revision_mark, keyring);
}

enum standing state_judge(const struct vault_version *version)
{
    AUTO_MEMORY struct memory memory = recall(version);
    return judge(&memory);
}

enum standing state_observe(const struct vault_version *version)
{
    AUTO_MEMORY struct memory memory = recall(version);
    enum standing standing = judge(&memory);
    if (standing != STANDING_CURRENT)
        return standing;
    (void)remember_version(&memory);
    for (size_t i = 0; i < version->location.count; i++)
        if (memory.paths[i].count == 0)
            (void)remember_path(&memory, i);
    return standing;
}

bool state_accept(const struct vault_version *version)
{
    AUTO_MEMORY struct memory memory = recall(version);
    return remember_all(&memory);
}

void state_start(const struct vault_version *version)
{
    AUTO_MEMORY struct memory memory = recall(version);
    for (size_t i = 0; i < version->location.count; i++)
        memory.paths[i].count = 0;
    (void)remember_all(&memory);
}

void state_note_claim(const struct vault_version *own, uint32_t claimed_number)
{
    AUTO_MEMORY struct memory memory = recall(own);
    struct vault_record record = memory.knows_vault ? memory.vault : record_of(own);
    if (claimed_number > load_le32(record.number) &&
        claimed_number > load_le32(record.claimed_number)) {
        store_le32(record.claimed_number, claimed_number);
        (void)remember_vault(&memory, record);
    }
}

void state_status(struct stat *status, int state_fd, const uint8_t vault_id[VAULT_ID_SIZE])
{
    struct record_name name = record_name("vault-", vault_id);
    if (state_fd < 0 || fstatat(state_fd, name.text, status, 0) < 0)
        *status = (struct stat){0};
}

/* The record holds until the last generation that the removed member knows has been retired. */
static uint64_t recorded_removal_time(const struct vault_version *version)
{
    struct removal_record record;
    bool holds = read_whole_record(version->state_fd, name_for(version, "removal-"), &record,
                                   sizeof record) &&
                 version->keyring->generations[0].number <= load_le32(record.number);
    return holds ? load_le64(record.time) : 0;
}

void state_note_removal(const struct vault_version *version)
{
    const struct keyring *keyring = version->keyring;
    if (version->format > 1 || keyring->removal_time == 0)
        return;
    AUTO_CLOSE int folder_fd = state_folder_lock(version->state_fd);
    uint64_t earlier = recorded_removal_time(version);
    struct removal_record record;
    store_le32(record.number, version->number - !keyring_newest(keyring)->exposed);
    store_le64(record.time, earlier ? earlier : keyring->removal_time);
    (void)state_record_write(folder_fd, name_for(version, "removal-"), &record, sizeof record);
}

uint64_t state_removal_time(const struct vault_version *version)
{
    return version->format > 1 ? version->keyring->removal_time : recorded_removal_time(version);
}
