#include <errno.h>
#include <stdio.h>

#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/vault_private.h"

void vault_close(struct vault *vault)
{
    if (!vault)
        return;
    if (vault->attachment)
        vault->release_attachment(vault->attachment);
    change_watch_free(vault->change_watch);
    identity_free(vault->identity);
    generations_free(vault->generations);
    if (vault->names)
        name_cipher_free(vault->names);
    cleanup_descriptor(&vault->root_fd);
    cleanup_descriptor(&vault->state_fd);
    free(vault->path);
    pthread_mutex_destroy(&vault->follow_lock);
    pthread_mutex_destroy(&vault->status_lock);
    secret_free(vault);
}

const char *vault_path(const struct vault *vault)
{
    return vault->path;
}

int vault_root_fd(const struct vault *vault)
{
    return vault->root_fd;
}

const struct name_cipher *vault_names(const struct vault *vault)
{
    return vault->names;
}

size_t vault_name_limit(const struct vault *vault)
{
    return vault->name_limit;
}

unsigned vault_format(const struct vault *vault)
{
    return generations_format(vault->generations);
}

bool vault_has_format_1(const struct vault *vault)
{
    return generations_have_format_1(vault->generations);
}

bool vault_can_read(const struct vault *vault)
{
    return vault->identity != NULL;
}

bool vault_is_writable(const struct vault *vault)
{
    return vault->writable;
}

uint32_t vault_newest_generation(const struct vault *vault)
{
    return generations_newest_number(vault->generations);
}

void vault_copy_newest(const struct vault *vault, struct generation *copy)
{
    generations_copy_newest(vault->generations, copy);
}

size_t vault_copy_generations(const struct vault *vault, uint32_t number,
                              struct generation copies[SAME_NUMBER_MAX])
{
    return generations_copy(vault->generations, number, copies);
}

bool vault_removal_time(const struct vault *vault, struct timespec *time)
{
    uint64_t nanoseconds = vault->removal_time;
    *time = (struct timespec){(time_t)(nanoseconds / 1000000000), (long)(nanoseconds % 1000000000)};
    return nanoseconds != 0;
}

bool vault_read_only_reason(struct vault *vault, char *text, size_t size)
{
    pthread_mutex_lock(&vault->status_lock);
    bool read_only = !vault->writable || vault->file_unusable;
    if (read_only)
        (void)snprintf(text, size, "%s", vault->refusal.text);
    pthread_mutex_unlock(&vault->status_lock);
    return read_only;
}

uint64_t vault_epoch(const struct vault *vault)
{
    return vault->epoch;
}

int vault_new_header(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys)
{
    int error = vault_refresh(vault);
    return error ? error : vault_prepare_header(vault, header, keys);
}

int vault_prepare_header(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys)
{
    return generations_new_header(vault->generations, header, keys);
}

int vault_open_header(struct vault *vault, const uint8_t header[HEADER_SIZE],
                      struct file_keys *keys)
{
    if (!vault_can_read(vault))
        return -EACCES;
    int error = generations_open_header(vault->generations, header, keys);
    /* A bad MAC is a reason to refresh too: a merge can bring a new generation under a number that
     * we already know. */
    if (error != -ENOKEY && error != -EIO)
        return error;
    (void)vault_refresh(vault);
    return generations_open_header(vault->generations, header, keys);
}

void vault_open_header_ahead(struct vault *vault, const uint8_t header[HEADER_SIZE])
{
    if (vault_can_read(vault))
        generations_open_header_ahead(vault->generations, header);
}

int vault_verify_header(struct vault *vault, const uint8_t header[HEADER_SIZE])
{
    return generations_verify_header(vault->generations, header);
}

int vault_change_header_flags(struct vault *vault, uint8_t header[HEADER_SIZE], unsigned flags,
                              const struct file_keys *keys)
{
    return generations_set_header_flags(vault->generations, header, flags, keys);
}

int vault_header_exposure(struct vault *vault, const uint8_t header[HEADER_SIZE])
{
    return generations_header_exposure(vault->generations, header);
}

void *vault_attachment(struct vault *vault, void *(*make)(struct vault *), void (*release)(void *))
{
    void *made = vault->attachment ? NULL : make(vault);
    void *none = NULL;
    if (made) {
        vault->release_attachment = release;
        /* Another thread may have been quicker. */
        if (!atomic_compare_exchange_strong(&vault->attachment, &none, made))
            release(made);
    }
    return vault->attachment;
}
