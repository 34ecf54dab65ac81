/* What a tree holds besides content: stored names with their side files, pins, link targets,
 * attributes, and the journal of rekey. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>

#include "fs/offline/rewrite/journal.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/vault_private.h"
#include "fs/vault/tree/capability.h"
#include "fs/vault/tree/link.h"
#include "fs/vault/tree/name_mark.h"
#include "fs/vault/tree/shown_name.h"
#include "tests/fuzz/harness.h"

#define STORE_NAME_LIMIT 143
#define FILE_MODE 0751

static const uint8_t nonce[NAME_NONCE_SIZE] = {1};
static struct vault *vault;
static struct dir root;
static struct stored_name folder_name, file_name;
static struct siv *name_key, *link_key, *xattr_key;
/* Of generation 1, which the nonce names. */
static struct siv *generation_keys[SEALED_CAPABILITY + 1];
static int work_fd;

static bool is_name(const char *name)
{
    return name[0] && strlen(name) <= NAME_MAX && !strchr(name, '/') && strcmp(name, ".") != 0 &&
           strcmp(name, "..") != 0;
}

static void check_mark(const struct shown_name *shown, const char *text)
{
    uint32_t hash, expected;
    const char *word = name_is_authentic(shown->kind) ? ".conflict-" : "recovered-";
    REQUIRE(is_name(shown->text) && name_mark_parse(&hash, shown->text));
    REQUIRE(name_mark_hash(&expected, text) && hash == expected);
    REQUIRE(strncmp(shown->text + strlen(shown->text) - 18, word, strlen(word)) == 0);
}

/* Whatever shows is a safe name. A normal one has exactly one stored form, and any other has the
 * mark of its kind. Nothing that is shaped like a stored name is hidden. */
static enum name_kind read_entry(char *name, const struct dir *dir, const char *text,
                                 struct span side)
{
    struct side_file_name side_name = side_file_name(text);
    struct shown_name shown;
    struct iv_search search = {0};
    put_file(dir->fd, side_name.text, side);
    REQUIRE(shown_name_read(&shown, dir, text, &search) == 0);
    enum name_kind kind = shown.kind;
    REQUIRE(stored_name_open(name, dir, text) == (kind == NAME_NORMAL));
    REQUIRE(unlinkat(dir->fd, side_name.text, 0) == 0);
    iv_search_end(&search);
    memcpy(name, shown.text, sizeof shown.text);
    REQUIRE(name_is_authentic(kind) || !shown.own[0]);
    REQUIRE(name_is_users(kind) || (!name[0] && !has_stored_shape(text)));
    if (kind != NAME_NORMAL && name_is_users(kind))
        check_mark(&shown, text);
    if (kind == NAME_NORMAL) {
        struct stored_name stored;
        REQUIRE(is_name(name) && stored_name_make(&stored, dir, name) == 0);
        REQUIRE(strcmp(stored.text, text) == 0);
    }
    return kind;
}

static void any_entry(struct reader *input)
{
    struct span pin = take_counted(input);
    struct span side = take_counted(input);
    AUTO_FREE char *text = copy_of(take_rest(input));
    AUTO_CLOSE int fd = openat(root.fd, folder_name.text, O_PATH);
    (void)unlinkat(fd, PIN_FILE_NAME, 0);
    if (pin.size > 0)
        put_file(fd, PIN_FILE_NAME, pin);
    struct dir dir;
    char name[NAME_PLAIN_MAX + 1];
    REQUIRE(dir_open(&dir, &root, folder_name.text) == 0);
    REQUIRE((dir.pin == PIN_ABSENT) == (pin.size == 0));
    REQUIRE(memcmp(dir.iv, dir_is_pinned(&dir) ? root.iv : dir.unpinned_iv, sizeof dir.iv) == 0);
    if (is_name(text))
        REQUIRE(read_entry(name, &dir, text, side) != NAME_MERGED || dir_is_pinned(&dir));
    dir_close(&dir);
}

/* The holder of a write key can seal any bytes, in either form, and add any suffix. It may do so
 * under an IV that no pin holds. */
static void sealed_entry(struct reader *input)
{
    uint8_t choice = take_byte(input);
    bool is_long = choice & 1;
    bool has_lost_iv = choice & 2;
    const uint8_t *iv = has_lost_iv ? nonce : root.iv;
    AUTO_FREE char *suffix = copy_of(take_counted(input));
    struct span padded = take_rest(input);
    size_t size = SIV_TAG_SIZE + padded.size;
    AUTO_FREE uint8_t *sealed = allocate(size);
    AUTO_FREE char *text = allocate(BASE64_LENGTH(size) + strlen(suffix) + 1);
    if (!siv_seal(name_key, sealed, (struct span){iv, DIRECTORY_IV_SIZE}, padded.data, padded.size))
        return;
    base64_encode(text, sealed, is_long ? SIV_TAG_SIZE : size);
    memcpy(text + strlen(text), suffix, strlen(suffix) + 1);
    if (!is_name(text))
        return;

    AUTO_FREE char *meant = copy_of(padded);
    size_t length = strlen(meant);
    bool valid = is_name(meant) && padded.size == (length + 15) / 16 * 16;
    for (size_t i = length; i < padded.size; i++)
        valid = valid && meant[i] == '\0';
    char name[NAME_PLAIN_MAX + 1];
    enum name_kind kind = read_entry(name, &root, text, (struct span){sealed, is_long ? size : 0});
    bool is_well_formed = valid && is_long == (BASE64_LENGTH(size) > vault_name_limit(vault));
    if (has_lost_iv) {
        REQUIRE(!name_is_authentic(kind));
        if (is_well_formed && !suffix[0] && padded.size - length >= 3)
            REQUIRE(kind == NAME_UNVERIFIED && strncmp(name, meant, MIN(length, 236)) == 0);
    } else if (is_well_formed)
        REQUIRE(suffix[0] ? kind == NAME_CONFLICT : kind == NAME_NORMAL && !strcmp(name, meant));
    else
        REQUIRE(!name_is_authentic(kind) || (valid && suffix[0]));
}

/* The input, sealed if its first byte is odd. Gives the plaintext, or one whose data is NULL. */
static struct span take_sealed(uint8_t **sealed, size_t *size, struct reader *input,
                               const struct siv *key)
{
    bool seal = take_byte(input) % 2;
    struct span bytes = take_rest(input);
    seal = seal && bytes.size > 0;
    *size = bytes.size + (seal ? LINK_OVERHEAD : 0);
    *sealed = memcpy(allocate(*size), bytes.data, bytes.size);
    if (!seal)
        return (struct span){0};
    REQUIRE(siv_seal(key, put_bytes(*sealed, nonce, sizeof nonce),
                     (struct span){nonce, sizeof nonce}, bytes.data, bytes.size));
    return bytes;
}

static void link_target(struct reader *input)
{
    size_t size;
    AUTO_FREE uint8_t *sealed = NULL;
    struct span meant = take_sealed(&sealed, &size, input, link_key);
    AUTO_FREE char *stored =
        meant.data ? allocate(BASE64_LENGTH(size) + 1) : copy_of((struct span){sealed, size});
    if (meant.data)
        base64_encode(stored, sealed, size);
    char target[LINK_PLAIN_MAX + 1];
    bool valid = meant.data && meant.size <= LINK_PLAIN_MAX && !memchr(meant.data, 0, meant.size);
    REQUIRE(link_open(name_link_key(vault_names(vault)), target, stored) == valid);
    if (valid)
        REQUIRE(same_bytes((struct span){target, strlen(target)}, meant) &&
                link_plain_size(strlen(stored)) == meant.size);
}

/* It opens only under the stored name that its own name gives. */
static void attribute(struct reader *input)
{
    size_t size;
    AUTO_FREE char *name = copy_of(take_counted(input));
    AUTO_FREE uint8_t *sealed = NULL;
    struct span meant = take_sealed(&sealed, &size, input, xattr_key);
    size_t name_size = strlen(name) + 1;
    char stored[XATTR_STORED_NAME_SIZE] = "";
    bool valid = xattr_stored_name(vault_names(vault), stored, name, false) && meant.data &&
                 meant.size >= name_size && memcmp(meant.data, name, name_size) == 0;
    AUTO_FREE char *plain = allocate(size);
    struct span value;
    REQUIRE(xattr_open(vault_names(vault), name_xattr_key(vault_names(vault)), plain, &value,
                       stored, (struct span){sealed, size}) == valid);
    if (valid)
        REQUIRE(same_bytes(
            value, (struct span){(const char *)meant.data + name_size, meant.size - name_size}));
}

/* A format 2 vault takes a link only under a generation's key, and no input has a member's mark. */
static void stored_link(struct reader *input)
{
    size_t size;
    AUTO_FREE uint8_t *sealed = NULL;
    bool is_format_2 = take_byte(input) & 1;
    struct span meant =
        take_sealed(&sealed, &size, input, is_format_2 ? generation_keys[SEALED_LINK] : link_key);
    AUTO_FREE char *stored = allocate(BASE64_LENGTH(size) + 1);
    base64_encode(stored, sealed, size);
    (void)unlinkat(root.fd, "link", 0);
    if (symlinkat(stored, root.fd, "link") < 0)
        return;
    struct link link;
    bool valid = is_format_2 && meant.data && !memchr(meant.data, 0, meant.size);
    REQUIRE((link_read(vault, (struct place){root.fd, "link"}, &link) == 0) == valid);
    if (!valid)
        return;
    REQUIRE(same_bytes((struct span){link.target, strlen(link.target)}, meant));
    REQUIRE(!link_is_trusted(vault, &link));
    AUTO_FREE char *padded = allocate(meant.size + 3);
    (void)snprintf(padded, meant.size + 3, "/%s/", link.target);
    REQUIRE(link_text_leads_out(link.target, 0) ==
            (link.target[0] == '/' || strstr(padded, "/../")));
}

/* A capability opens only under its own key, and nothing else does under that. */
static void stored_attribute(struct reader *input)
{
    size_t size;
    unsigned choice = take_byte(input);
    bool is_on_special = choice & 4;
    struct siv *key = choice % 4 == 3 ? xattr_key : generation_keys[choice % 4];
    AUTO_FREE char *name = copy_of(take_counted(input));
    AUTO_FREE uint8_t *sealed = NULL;
    struct span meant = take_sealed(&sealed, &size, input, key);
    bool is_capability = strcmp(name, CAPABILITY_NAME) == 0;
    char stored[XATTR_STORED_NAME_SIZE] = "";
    bool valid = xattr_stored_name(vault_names(vault), stored, name, is_on_special) &&
                 xattr_is_sealed(name) && meant.data && meant.size > strlen(name) &&
                 memcmp(meant.data, name, strlen(name) + 1) == 0 &&
                 !(is_capability && is_on_special) &&
                 key == generation_keys[is_capability ? SEALED_CAPABILITY : SEALED_XATTR];
    AUTO_OPENED_XATTR struct opened_xattr opened = {0};
    REQUIRE((sealed_xattr_open(vault, &opened, stored, (struct span){sealed, size}) == 0) == valid);
    if (!valid || !is_capability)
        return;
    static const uint8_t empty_binding[72];
    struct content_view empty;
    struct span value;
    REQUIRE(content_view_take(&empty, NULL) == 0);
    REQUIRE((capability_check(&opened, &empty, &value) == 0) ==
            (opened.value.size >= sizeof empty_binding &&
             memcmp(opened.value.data, empty_binding, sizeof empty_binding) == 0));
}

/* Each record is given a true inode number. No journal may do more to a mode than narrow the
 * owner's bits. */
static void journal(struct reader *input)
{
    static struct journal opened;
    static uint8_t records[JOURNAL_MODE_SLOTS + JOURNAL_DIR_SLOTS][JOURNAL_RECORD_SIZE];
    struct stat file, folder;
    REQUIRE(fchmodat(root.fd, file_name.text, FILE_MODE, 0) == 0);
    REQUIRE(utimensat(root.fd, folder_name.text, NULL, 0) == 0 && futimens(work_fd, NULL) == 0);
    REQUIRE(fstatat(root.fd, file_name.text, &file, 0) == 0);
    REQUIRE(fstatat(root.fd, folder_name.text, &folder, 0) == 0);
    memset(records, 0, sizeof records);
    while (input->left > JOURNAL_RECORD_SIZE) {
        size_t slot = take_byte(input) % ARRAY_LENGTH(records);
        take_bytes(input, records[slot], JOURNAL_RECORD_SIZE);
        store_le64(records[slot] + 8, slot < JOURNAL_MODE_SLOTS ? file.st_ino : folder.st_ino);
    }
    put_file(work_fd, JOURNAL_FILE_NAME, (struct span){records, sizeof records - take_byte(input)});
    REQUIRE(journal_open(&opened, vault, work_fd) == 0);
    journal_close(&opened);
    REQUIRE(fstatat(root.fd, file_name.text, &file, 0) == 0);
    REQUIRE(((file.st_mode & ALLPERMS) | S_IRWXU) == FILE_MODE);
}

fuzz_mode *const fuzz_modes[] = {any_entry, sealed_entry, link_target,     attribute,
                                 journal,   stored_link,  stored_attribute};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static struct siv *key_for(const char *label)
{
    uint8_t key[SIV_KEY_SIZE];
    REQUIRE(DERIVE(key, sizeof key, label, {vault->name_secret, NAME_SECRET_SIZE}));
    return siv_new(key);
}

/* The folder's pin holds the root's IV, so that both of its IVs are known here. */
static void add_entry_seeds(size_t length)
{
    char name[NAME_PLAIN_MAX + 1] = {0};
    uint8_t pin[PIN_SIZE];
    struct dir dirs[2] = {root, root};
    memset(name, 'n', length);
    REQUIRE(pin_seal(vault_names(vault), pin, root.iv));
    REQUIRE(stored_name_tag(dirs[1].iv, folder_name.text));
    for (size_t i = 0; i < 2; i++) {
        struct stored_name stored;
        uint8_t side_size[2];
        REQUIRE(stored_name_make(&stored, &dirs[i], name) == 0);
        put_le16(side_size, stored.side.size);
        ADD_SEED(any_entry, {"\x20", 2}, {pin, PIN_SIZE}, {side_size, 2},
                 {stored.side.bytes, stored.side.size}, {stored.text, strlen(stored.text)});
        for (uint8_t choice = stored.side.size > 0; choice < 4; choice += 2)
            ADD_SEED(sealed_entry, {(uint8_t[]){choice, (uint8_t)i, 0, '~'}, 3 + i},
                     {name, (length + 15) / 16 * 16});
    }
}

void fuzz_prepare(void)
{
    vault = make_vault(STORE_NAME_LIMIT);
    name_key = key_for("pcafs 1 name key");
    link_key = key_for("pcafs 1 link key");
    xattr_key = key_for("pcafs 1 xattr key");
    struct generation first;
    vault_copy_newest(vault, &first);
    REQUIRE(first.number == 1 && first.format == 2);
    for (enum sealed_kind kind = SEALED_LINK; kind <= SEALED_CAPABILITY; kind++)
        generation_keys[kind] = generation_key_new(&first, kind);
    REQUIRE(dir_open_root(&root, vault) == 0 && stored_name_make(&file_name, &root, "file") == 0);
    REQUIRE(stored_name_make(&folder_name, &root, "folder") == 0);
    REQUIRE(mkdirat(root.fd, folder_name.text, 0700) == 0 && mkdir("work", 0700) == 0);
    put_file(root.fd, file_name.text, (struct span){"", 0});
    work_fd = open("work", O_RDONLY);

    static const size_t lengths[] = {2, 16, 48, 49, 255};
    for (size_t i = 0; i < ARRAY_LENGTH(lengths); i++)
        add_entry_seeds(lengths[i]);
    char target[LINK_PLAIN_MAX];
    ADD_SEED(link_target, {"\1../target", 10});
    ADD_SEED(link_target, {"\1", 1}, {memset(target, 'A', sizeof target), sizeof target});
    ADD_SEED(attribute, {"\6\0user.a\1user.a\0value", 21});
    ADD_SEED(stored_link, {"\1\1./a/../target", 15});
    ADD_SEED(stored_attribute, {"\5\x09\0trusted.a\1trusted.a\0value", 28});
    ADD_SEED(stored_attribute, {"\2\x13\0" CAPABILITY_NAME "\1" CAPABILITY_NAME, 43},
             {memset(target, 0, 92), 92});
    uint8_t record[JOURNAL_RECORD_SIZE] = {1};
    put_le32(record + 20, FILE_MODE);
    ADD_SEED(journal, {"", 1}, {record, sizeof record}, {"\x40", 1}, {record, sizeof record});
}
