/* An open vault while its vault file changes. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/util/whole_io.h"
#include "fs/vault/keys/change.h"
#include "fs/vault/keys/mount_lock.h"
#include "fs/vault/keys/opened_headers.h"
#include "fs/vault/keys/retire.h"
#include "tests/unit/scratch_vault.h"

#include <cmocka.h>

#define SAVED_MAX ((size_t)2 << 20)

static struct vault *live;
static struct problem problem;

struct sample {
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
};

static int create_vault(void **state)
{
    (void)state;
    live = scratch_vault_new(255);
    return 0;
}

static int create_watched_vault(void **state)
{
    (void)create_vault(state);
    vault_watch_for_changes(live);
    return 0;
}

static int delete_vault(void **state)
{
    (void)state;
    scratch_vault_delete(live);
    return 0;
}

static struct vault *open_again(unsigned flags)
{
    struct vault_key key = {.passphrase = {SCRATCH_PASSPHRASE, strlen(SCRATCH_PASSPHRASE)}};
    struct vault *vault = vault_open(vault_path(live), &key, flags, &problem);
    assert_non_null(vault);
    return vault;
}

static enum edit_result edit(struct keyring *keyring, void *other, struct problem *failure)
{
    return rotation_result(other ? keyring_merge(keyring, other) : keyring_rotate(keyring),
                           failure);
}

/* As another process would. A NULL keyring rotates. */
static void change(unsigned flags, struct keyring *to_merge)
{
    struct vault *other = open_again(flags);
    assert_true(vault_change(other, edit, to_merge, &problem));
    vault_close(other);
}

static struct span save_file(void)
{
    uint8_t *bytes = malloc(SAVED_MAX);
    int fd = openat(vault_root_fd(live), VAULT_FILE_NAME, O_RDONLY);
    ssize_t size = read_fully(fd, bytes, SAVED_MAX);
    assert_int_equal(close(fd), 0);
    return (struct span){bytes, (size_t)size};
}

static void put_file(struct span saved)
{
    int fd = openat(vault_root_fd(live), VAULT_FILE_NAME, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    assert_true(write_fully(fd, saved.data, saved.size) == 0);
    assert_int_equal(close(fd), 0);
}

static struct sample new_file(struct vault *vault)
{
    struct sample sample;
    assert_int_equal(vault_new_header(vault, sample.header, &sample.keys), 0);
    return sample;
}

static int try_new_file(struct vault *vault)
{
    struct sample sample;
    return vault_new_header(vault, sample.header, &sample.keys);
}

static int try_open(struct vault *vault, const struct sample *sample)
{
    struct file_keys keys;
    int error = vault_open_header(vault, sample->header, &keys);
    return error || memcmp(&keys, &sample->keys, sizeof keys) == 0 ? error : -EBADMSG;
}

static void headers_give_the_documented_errors(void **state)
{
    (void)state;
    struct vault *write_only = scratch_vault_write_only(live);
    struct sample sample = new_file(write_only);
    assert_int_equal(
        vault_change_header_flags(write_only, sample.header, HEADER_FLAG_SPARSE, &sample.keys), 0);
    assert_int_equal(try_open(live, &sample), 0);
    assert_int_equal(try_open(write_only, &sample), -EACCES);
    const struct {
        size_t offset;
        int error;
    } cases[] = {{0, -EIO}, {9, -EPROTONOSUPPORT}, {10, -EIO}, {13, -ENOKEY}, {900, -EIO}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct sample changed = sample;
        changed.header[cases[i].offset] ^= 1;
        assert_int_equal(try_open(live, &changed), cases[i].error);
    }
    vault_close(write_only);
}

static void opening_a_header_ahead_changes_no_result(void **state)
{
    (void)state;
    struct sample samples[OPENED_HEADERS_MAX + 4];
    for (size_t i = 0; i < ARRAY_LENGTH(samples); i++) {
        samples[i] = new_file(live);
        vault_open_header_ahead(live, samples[i].header);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(samples); i++) {
        struct sample changed = samples[i];
        changed.header[10] ^= 1;
        vault_open_header_ahead(live, changed.header);
        assert_int_equal(try_open(live, &changed), -EIO);
        assert_int_equal(try_open(live, &samples[i]), 0);
        assert_int_equal(try_open(live, &samples[i]), 0);
    }
}

static void a_member_follows_a_rotation_and_a_write_key_stops(void **state)
{
    (void)state;
    struct vault *write_only = scratch_vault_write_only(live);
    struct vault *reader = open_again(0);
    struct sample before = new_file(live);
    change(0, NULL);
    struct sample after = new_file(live);
    assert_int_equal(header_generation(after.header), 2);
    assert_int_equal(try_open(reader, &after), 0);
    assert_int_equal(try_open(reader, &before), 0);
    assert_int_equal(try_new_file(write_only), -EROFS);
    assert_false(vault_is_writable(write_only));
    vault_close(reader);
    vault_close(write_only);
}

static void a_rollback_is_noticed_even_if_the_rotation_was_missed(void **state)
{
    (void)state;
    struct span old = save_file();
    struct sample sample = new_file(live);
    change(0, NULL);
    struct span good = save_file();
    put_file(old);
    assert_int_equal(try_new_file(live), -EROFS);
    assert_int_equal(try_open(live, &sample), 0);
    put_file(good);
    assert_int_equal(header_generation(new_file(live).header), 2);
    free((void *)old.data);
    free((void *)good.data);
}

static void a_missing_or_partial_file_stops_creation_only_for_a_while(void **state)
{
    (void)state;
    struct span saved = save_file();
    assert_int_equal(unlinkat(vault_root_fd(live), VAULT_FILE_NAME, 0), 0);
    assert_int_equal(try_new_file(live), -EROFS);
    put_file((struct span){saved.data, saved.size / 2});
    assert_int_equal(try_new_file(live), -EROFS);
    assert_true(vault_is_writable(live));
    put_file(saved);
    assert_int_equal(try_new_file(live), 0);
    free((void *)saved.data);
}

static void rename_in_root(const char *from, const char *to)
{
    assert_int_equal(renameat(vault_root_fd(live), from, vault_root_fd(live), to), 0);
}

/* Each change comes right after a refresh that found none. */
static void the_very_next_refresh_sees_a_change(void **state)
{
    (void)state;
    for (int round = 0; round < 10; round++) {
        for (int calm = 0; calm < 3; calm++)
            assert_int_equal(vault_refresh(live), 0);
        rename_in_root(VAULT_FILE_NAME, "aside");
        assert_int_equal(vault_refresh(live), -EROFS);
        assert_int_equal(vault_refresh(live), -EROFS);
        rename_in_root("aside", VAULT_FILE_NAME);
    }
}

static size_t retire(const uint32_t *in_use, size_t count)
{
    size_t retired;
    struct vault *vault = open_again(VAULT_MUST_WRITE);
    assert_true(vault_retire_generations(vault, in_use, count, &retired, &problem));
    vault_close(vault);
    return retired;
}

static void generations_with_one_number_are_told_apart_and_retired_together(void **state)
{
    (void)state;
    struct span root = save_file();
    change(0, NULL);
    struct sample ours = new_file(live);
    struct keyring *our_line = vault_read_keyring(live, &problem);
    put_file(root);
    change(VAULT_ACCEPT, NULL);
    assert_int_equal(try_new_file(live), -EROFS);
    struct vault *other = open_again(0);
    struct sample theirs = new_file(other);
    assert_int_equal(try_open(other, &ours), -EIO);

    change(0, our_line);
    assert_int_equal(try_open(other, &ours), 0);
    assert_int_equal(try_open(other, &theirs), 0);
    assert_int_equal(vault_newest_generation(other), 3);
    assert_int_equal(retire(&(uint32_t){2}, 1), 1);
    assert_int_equal(retire(NULL, 0), 2);
    vault_close(other);
    other = open_again(VAULT_MUST_WRITE);
    assert_int_equal(try_open(other, &ours), -ENOKEY);
    vault_close(other);
    keyring_free(our_line);
    free((void *)root.data);
}

static void an_open_vault_drops_a_generation_that_is_retired(void **state)
{
    (void)state;
    struct sample old = new_file(live);
    change(0, NULL);
    assert_int_equal(vault_refresh(live), 0);
    assert_int_equal(vault_header_exposure(live, old.header), 0);
    vault_open_header_ahead(live, old.header);
    assert_int_equal(retire(NULL, 0), 1);
    assert_int_equal(vault_refresh(live), 0);
    assert_int_equal(vault_header_exposure(live, old.header), -ENOKEY);
    assert_int_equal(try_open(live, &old), -ENOKEY);
}

static void the_generations_of_a_refused_file_only_open_files(void **state)
{
    (void)state;
    struct span root = save_file();
    change(0, NULL);
    assert_int_equal(vault_refresh(live), 0);
    put_file(root);
    change(VAULT_ACCEPT, NULL);
    struct vault *other = open_again(0);
    struct sample theirs = new_file(other);
    assert_int_equal(try_open(live, &theirs), 0);
    assert_int_equal(vault_header_exposure(live, theirs.header), -ENOKEY);
    struct generation copies[SAME_NUMBER_MAX];
    assert_int_equal(vault_copy_generations(live, 2, copies), 1);
    assert_true(copies[0].exposed);
    vault_close(other);
    free((void *)root.data);
}

static void what_was_newest_at_unlock_is_not_retired(void **state)
{
    (void)state;
    size_t retired;
    change(0, NULL);
    assert_true(vault_retire_generations(live, NULL, 0, &retired, &problem));
    assert_int_equal(retired, 0);
}

static atomic_bool stop;
static atomic_int failures;

static void *create_and_open(void *unused)
{
    do {
        struct sample sample;
        if (vault_new_header(live, sample.header, &sample.keys) != 0 ||
            try_open(live, &sample) != 0)
            failures++;
    } while (!stop);
    return unused;
}

static void threads_carry_on_through_rotations(void **state)
{
    (void)state;
    pthread_t threads[3];
    struct vault *other = open_again(0);
    for (size_t i = 0; i < ARRAY_LENGTH(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, create_and_open, NULL), 0);
    for (uint32_t number = 2; number <= 5; number++) {
        assert_true(vault_change(other, edit, NULL, &problem));
        struct sample sample = new_file(live);
        assert_int_equal(header_generation(sample.header), number);
    }
    stop = true;
    for (size_t i = 0; i < ARRAY_LENGTH(threads); i++)
        assert_int_equal(pthread_join(threads[i], NULL), 0);
    assert_int_equal(failures, 0);
    vault_close(other);
}

static void mounts_share_the_mount_lock_and_do_not_hold_up_a_change(void **state)
{
    (void)state;
    int first = mount_lock_take(vault_path(live), MOUNT_LOCK_SHARED, &problem);
    int second = mount_lock_take(vault_path(live), MOUNT_LOCK_SHARED, &problem);
    assert_true(first >= 0 && second >= 0);
    change(0, NULL);
    assert_int_equal(close(first), 0);
    assert_int_equal(mount_lock_take(vault_path(live), MOUNT_LOCK_EXCLUSIVE, &problem), -1);
    assert_int_equal(problem.status, STATUS_BUSY);
    assert_int_equal(close(second), 0);
    assert_int_equal(close(mount_lock_take(vault_path(live), MOUNT_LOCK_EXCLUSIVE, &problem)), 0);
}

static enum edit_result rotate_while_replaced(struct keyring *keyring, void *saved,
                                              struct problem *failure)
{
    put_file(*(const struct span *)saved);
    return edit(keyring, NULL, failure);
}

static void a_change_gives_way_to_a_file_that_arrives_meanwhile(void **state)
{
    (void)state;
    struct span arriving = save_file();
    change(0, NULL);
    assert_false(vault_change(live, rotate_while_replaced, &arriving, &problem));
    assert_int_equal(problem.status, STATUS_BUSY);
    struct span now = save_file();
    assert_memory_equal(now.data, arriving.data, arriving.size);
    free((void *)now.data);
    free((void *)arriving.data);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, create_vault, delete_vault)
#define WATCHED_TEST(name)                                                    \
    {                                                                         \
#name " when watched", name, create_watched_vault, delete_vault, NULL \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(headers_give_the_documented_errors),
        TEST(opening_a_header_ahead_changes_no_result),
        TEST(a_member_follows_a_rotation_and_a_write_key_stops),
        TEST(a_rollback_is_noticed_even_if_the_rotation_was_missed),
        TEST(a_missing_or_partial_file_stops_creation_only_for_a_while),
        TEST(generations_with_one_number_are_told_apart_and_retired_together),
        TEST(an_open_vault_drops_a_generation_that_is_retired),
        TEST(the_generations_of_a_refused_file_only_open_files),
        TEST(what_was_newest_at_unlock_is_not_retired),
        TEST(threads_carry_on_through_rotations),
        TEST(mounts_share_the_mount_lock_and_do_not_hold_up_a_change),
        TEST(a_change_gives_way_to_a_file_that_arrives_meanwhile),
        WATCHED_TEST(the_very_next_refresh_sees_a_change),
        WATCHED_TEST(a_rollback_is_noticed_even_if_the_rotation_was_missed),
        WATCHED_TEST(a_missing_or_partial_file_stops_creation_only_for_a_while),
        WATCHED_TEST(threads_carry_on_through_rotations),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
