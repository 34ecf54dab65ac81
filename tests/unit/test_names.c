/* Stored names, side files, pins, link targets and attributes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/vault/tree/entry.h"
#include "fs/vault/tree/listing.h"
#include "fs/vault/tree/name_cache.h"
#include "fs/vault/tree/name_mark.h"
#include "tests/unit/scratch_vault.h"
#include "tests/unit/seeded.h"

#define STORE_NAME_MAX 143

static struct vault *vault;
static struct dir root;

static struct entry entry_in(const struct dir *dir, const char *name)
{
    struct entry entry = {.dir = dir};
    assert_int_equal(listing_find(&entry.name, dir, name), 0);
    return entry;
}

static struct entry create_in(const struct dir *dir, const char *name)
{
    struct entry entry = entry_in(dir, name);
    assert_int_equal(close(entry_create(&entry, 0600)), 0);
    return entry;
}

static struct dir open_directory(const char *name)
{
    struct dir dir;
    assert_int_equal(dir_open(&dir, &root, entry_in(&root, name).name.text), 0);
    return dir;
}

static struct dir make_directory(const char *name)
{
    struct entry entry = entry_in(&root, name);
    assert_int_equal(entry_make(&entry, S_IFDIR | 0700, 0), 0);
    return open_directory(name);
}

static size_t count_kind(const struct dir *dir, enum name_kind kind)
{
    struct listing listing;
    struct listed entry;
    size_t count = 0;
    assert_int_equal(listing_open(&listing, dir), 0);
    while (listing_next(&listing, &entry) > 0)
        count += entry.name.kind == kind;
    listing_close(&listing);
    return count;
}

static enum name_kind read_name(char *name, const struct dir *dir, const char *stored_name)
{
    struct shown_name shown;
    assert_int_equal(shown_name_read(&shown, dir, stored_name, NULL), 0);
    memcpy(name, shown.text, sizeof shown.text);
    return shown.kind;
}

static const char *random_name(size_t length)
{
    static char name[NAME_PLAIN_MAX + 2];
    for (size_t i = 0; i < length; i++) {
        do
            name[i] = (char)seeded_below(256);
        while (name[i] == '\0' || name[i] == '/' || name[i] == '.');
    }
    name[length] = '\0';
    return name;
}

static void base64_has_one_spelling(void **state)
{
    (void)state;
    static const char *const wrong[] = {"Z", "Zh", "Zm9", "Zg==", "+/8", "Zm 9v"};
    char text[16];
    uint8_t bytes[16];
    base64_encode(text, (const uint8_t *)"fooba\xfb\xff", 7);
    assert_string_equal(text, "Zm9vYmH7_w");
    assert_true(base64_decode(bytes, "-_8", 3));
    assert_memory_equal(bytes, "\xfb\xff", 2);
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++)
        assert_false(base64_decode(bytes, wrong[i], strlen(wrong[i])));
}

static void names_of_every_length_come_back(void **state)
{
    (void)state;
    struct dir dir = make_directory("lengths");
    char shown[NAME_PLAIN_MAX + 1];
    for (size_t length = 1; length <= NAME_PLAIN_MAX; length++) {
        const char *name = random_name(length);
        struct entry entry = create_in(&dir, name);
        assert_int_equal(entry.name.side.size > 0, length > 48);
        assert_true(strlen(entry.name.text) + 40 <= STORE_NAME_MAX);
        assert_int_equal(read_name(shown, &dir, entry.name.text), NAME_NORMAL);
        assert_string_equal(shown, name);
        assert_false(name_is_authentic(read_name(shown, &root, entry.name.text)));
        assert_int_equal(entry_unlink(&entry), 0);
    }
    assert_int_equal(count_kind(&dir, NAME_RESERVED), 0);
    struct stored_name stored;
    assert_int_equal(stored_name_make(&stored, &dir, random_name(256)), -ENAMETOOLONG);
    dir_close(&dir);
}

/* The holder of a write key can seal what name_seal() would not. */
static void a_sealed_name_that_is_no_name_is_refused(void **state)
{
    (void)state;
    static const struct {
        char padded[32];
        size_t size;
        bool opens;
    } cases[] = {{"ok", 16, true}, {"..", 16, false},   {".", 16, false},  {"../x", 16, false},
                 {"", 16, false},  {"a\0b", 16, false}, {"ok", 32, false}, {"ok", 15, false}};
    const uint8_t secret[NAME_SECRET_SIZE] = {1};
    uint8_t key[SIV_KEY_SIZE];
    assert_true(DERIVE(key, sizeof key, "pcafs 1 name key", {secret, sizeof secret}));
    struct siv *siv = siv_new(key);
    struct name_cipher *cipher = name_cipher_new(secret);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char name[NAME_PLAIN_MAX + 1];
        struct sealed_name sealed = {.size = SIV_TAG_SIZE + cases[i].size};
        assert_true(siv_seal(siv, sealed.bytes, (struct span){root.iv, sizeof root.iv},
                             cases[i].padded, cases[i].size));
        assert_int_equal(name_open(cipher, name, root.iv, &sealed), cases[i].opens);
        assert_int_equal(name_decrypt_unverified(cipher, name, &sealed), cases[i].opens);
    }
    name_cipher_free(cipher);
    siv_free(siv);
}

static void conflict_copies_show_and_outlive_the_original(void **state)
{
    (void)state;
    static const char *const suffixes[] = {" (conflicted copy 2026-01-02)",
                                           "-LAPTOP-0123456789abcd",
                                           ".sync-conflict-20260102-101010-ABCDEFG"};
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(suffixes); i++) {
        struct dir dir = make_directory(random_name(8));
        const char *name = random_name(i % 2 ? 255 : 5);
        struct entry original = create_in(&dir, name);
        char copy[2 * NAME_MAX];
        char shown[NAME_PLAIN_MAX + 1];
        (void)snprintf(copy, sizeof copy, "%s%s", original.name.text, suffixes[i / 2]);
        assert_int_equal(mknodat(dir.fd, copy, S_IFREG | 0600, 0), 0);
        assert_int_equal(entry_unlink(&original), 0);

        assert_int_equal(read_name(shown, &dir, copy), NAME_CONFLICT);
        assert_int_equal(strlen(shown), i % 2 ? 255 : 5 + 18);
        assert_memory_equal(shown, name, strlen(shown) - 18);
        assert_true(name_mark_parse(&(uint32_t){0}, shown));
        assert_string_equal(entry_in(&dir, shown).name.text, copy);
        dir_close(&dir);
    }
}

static void a_side_file_stays_for_a_late_copy_in_a_directory_of_any_size(void **state)
{
    (void)state;
    for (size_t others = 0; others <= 1100; others += 1100) {
        struct dir dir = make_directory(random_name(8));
        for (size_t i = 0; i < others; i++)
            create_in(&dir, random_name(10));
        struct entry earlier = create_in(&dir, random_name(200));
        struct entry original = create_in(&dir, random_name(200));
        assert_int_equal(entry_unlink(&earlier), 0);
        char copy[2 * NAME_MAX];
        (void)snprintf(copy, sizeof copy, "%s (copy)", original.name.text);
        assert_int_equal(mknodat(dir.fd, copy, S_IFREG | 0600, 0), 0);
        assert_int_equal(entry_unlink(&original), 0);
        assert_int_equal(count_kind(&dir, NAME_CONFLICT), 1);
        dir_close(&dir);
    }
}

static void a_renamed_directory_keeps_its_names(void **state)
{
    (void)state;
    struct dir before = make_directory("before");
    struct dir other = make_directory("other");
    struct entry file = create_in(&before, "file");
    assert_string_not_equal(file.name.text, entry_in(&other, "file").name.text);
    assert_int_equal(count_kind(&before, NAME_RESERVED), 0);

    struct entry from = entry_in(&root, "before");
    struct entry to = entry_in(&root, "after");
    assert_int_equal(entry_rename(&from, &to, 0), 0);
    struct dir after = open_directory("after");
    assert_int_equal(after.pin, PIN_PRESENT);
    assert_string_equal(entry_in(&after, "file").name.text, file.name.text);

    assert_int_equal(entry_remove_directory(&to), -ENOTEMPTY);
    assert_int_equal(count_kind(&after, NAME_RESERVED), 1);
    assert_int_equal(entry_unlink(&file), 0);
    assert_int_equal(entry_remove_directory(&to), 0);
    dir_close(&before);
    dir_close(&other);
    dir_close(&after);
}

static void names_of_every_length_show_without_their_iv(void **state)
{
    (void)state;
    struct dir dir = make_directory("unpinned");
    struct dir lost = dir;
    lost.iv[0] ^= 1;
    char name[NAME_PLAIN_MAX + 1] = "";
    char shown[NAME_PLAIN_MAX + 1];
    for (size_t length = 1; length <= NAME_PLAIN_MAX; length++) {
        name[length - 1] = (char)('a' + seeded_below(26));
        struct entry entry = create_in(&lost, name);
        assert_int_equal(read_name(shown, &dir, entry.name.text), NAME_UNVERIFIED);
        size_t kept = length < 236 ? length : 236;
        assert_int_equal(strlen(shown), kept + 19);
        assert_memory_equal(shown, name, kept);
        assert_memory_equal(shown + kept, ".recovered-", 11);
        struct entry found = entry_in(&dir, shown);
        assert_string_equal(found.name.text, entry.name.text);
        assert_int_equal(entry_unlink(&found), 0);
    }
    dir_close(&dir);
}

static void link_targets_are_sealed_up_to_their_limit(void **state)
{
    (void)state;
    char target[LINK_PLAIN_MAX + 2] = "";
    char stored[LINK_STORED_MAX + 1];
    char opened[LINK_PLAIN_MAX + 1];
    const uint8_t nonce[NAME_NONCE_SIZE] = {0};
    assert_int_equal(LINK_PLAIN_MAX, 3039);
    for (size_t length = 1; length <= LINK_PLAIN_MAX; length++) {
        target[length - 1] = (char)(1 + seeded_below(255));
        assert_true(link_seal(name_link_key(vault_names(vault)), stored, target, nonce));
        assert_int_equal(link_plain_size(strlen(stored)), length);
        assert_true(link_open(name_link_key(vault_names(vault)), opened, stored));
        assert_string_equal(opened, target);
        char *changed = stored + seeded_below(strlen(stored));
        *changed = *changed == 'A' ? 'B' : 'A';
        assert_false(link_open(name_link_key(vault_names(vault)), opened, stored));
    }
    target[LINK_PLAIN_MAX] = 'x';
    struct entry entry = entry_in(&root, "link");
    assert_int_equal(entry_symlink(&entry, target), -ENAMETOOLONG);
}

static void an_attribute_opens_only_under_its_own_name(void **state)
{
    (void)state;
    const struct name_cipher *cipher = vault_names(vault);
    const uint8_t nonce[NAME_NONCE_SIZE] = {0};
    char own[XATTR_STORED_NAME_SIZE];
    char other[XATTR_STORED_NAME_SIZE];
    uint8_t bytes[64];
    char plain[64];
    struct span value = {"a\0b", 3};
    struct span sealed = {bytes, xattr_sealed_size("user.a", value.size)};
    assert_true(xattr_stored_name(cipher, own, "user.a", false));
    assert_true(xattr_stored_name(cipher, other, "user.b", false));
    assert_true(xattr_seal(name_xattr_key(cipher), bytes, "user.a", value, nonce));
    assert_false(xattr_open(cipher, name_xattr_key(cipher), plain, &value, other, sealed));
    assert_true(xattr_open(cipher, name_xattr_key(cipher), plain, &value, own, sealed));
    assert_string_equal(plain, "user.a");
    assert_int_equal(value.size, 3);
    assert_memory_equal(value.data, "a\0b", 3);
}

/* More names than the cache holds, of lengths on both sides of its limit, under two IVs. */
static void the_name_cache_changes_no_answer(void **state)
{
    (void)state;
    struct dir dirs[] = {root, root};
    dirs[0].name_cache = dirs[1].name_cache = name_cache_new();
    assert_non_null(dirs[0].name_cache);
    dirs[1].iv[DIRECTORY_IV_SIZE - 1] ^= 1;
    for (size_t step = 0; step < 60000; step++) {
        size_t number = seeded_below(step % 2 ? 50 : 100000);
        size_t which = seeded_below(2);
        char name[NAME_PLAIN_MAX + 1];
        char opened[NAME_PLAIN_MAX + 1];
        struct sealed_name expected;
        struct sealed_name sealed;
        (void)snprintf(name, sizeof name, "%0*zu", (int)(number % 55), number);
        assert_true(name_seal(vault_names(vault), &expected, dirs[which].iv, name));
        if (seeded_below(2)) {
            assert_true(name_cache_seal(&dirs[which], &sealed, name));
            assert_int_equal(sealed.size, expected.size);
            assert_memory_equal(sealed.bytes, expected.bytes, sealed.size);
        }
        assert_true(name_cache_open(&dirs[which], opened, &expected));
        assert_string_equal(opened, name);
        assert_false(name_cache_open(&dirs[1 - which], opened, &expected));
        expected.bytes[seeded_below(expected.size)] ^= 1;
        assert_false(name_cache_open(&dirs[which], opened, &expected));
    }
    assert_false(name_cache_seal(&dirs[0], &(struct sealed_name){0}, ""));
    name_cache_free(dirs[0].name_cache);
}

static int create_vault(void **state)
{
    (void)state;
    vault = scratch_vault_new(STORE_NAME_MAX);
    return dir_open_root(&root, vault);
}

static int delete_vault(void **state)
{
    (void)state;
    dir_close(&root);
    scratch_vault_delete(vault);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(base64_has_one_spelling),
        cmocka_unit_test(names_of_every_length_come_back),
        cmocka_unit_test(a_sealed_name_that_is_no_name_is_refused),
        cmocka_unit_test(conflict_copies_show_and_outlive_the_original),
        cmocka_unit_test(a_side_file_stays_for_a_late_copy_in_a_directory_of_any_size),
        cmocka_unit_test(a_renamed_directory_keeps_its_names),
        cmocka_unit_test(names_of_every_length_show_without_their_iv),
        cmocka_unit_test(the_name_cache_changes_no_answer),
        cmocka_unit_test(link_targets_are_sealed_up_to_their_limit),
        cmocka_unit_test(an_attribute_opens_only_under_its_own_name),
    };
    return cmocka_run_group_tests(tests, create_vault, delete_vault);
}
