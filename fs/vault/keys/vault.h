/* An unlocked vault: its folder and its keys. All calls are thread-safe, and those that return
 * int give 0 or a negative errno. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "crypto/format/block.h"
#include "crypto/format/header.h"
#include "crypto/format/keyring.h"
#include "fs/store/reserved_names.h"

struct vault;
struct name_cipher;

/* Wipes the keys. Accepts NULL. */
void vault_close(struct vault *vault);

/* The absolute path, without symbolic links. */
const char *vault_path(const struct vault *vault);
int vault_root_fd(const struct vault *vault);
const struct name_cipher *vault_names(const struct vault *vault);

/* The longest stored name that is kept whole; longer ones get a side file. */
size_t vault_name_limit(const struct vault *vault);

/* 1 or 2: that of the newest generation. It rises when the vault is upgraded while it is open. */
unsigned vault_format(const struct vault *vault);

/* Whether a generation of format 1 is in use: in a format 1 vault, and after an upgrade until
 * rekey has retired the last. */
bool vault_has_format_1(const struct vault *vault);

/* False if it was opened with a write key. */
bool vault_can_read(const struct vault *vault);

/* False while the vault file is known to be older than, or unrelated to, one seen before. */
bool vault_is_writable(const struct vault *vault);

/* The number of the generation that new files go to. All others have lower numbers. */
uint32_t vault_newest_generation(const struct vault *vault);

/* Copies of the newest generation, and of those in use that have a number; the second returns how
 * many. Neither refreshes, nor gives one that is retired or from a vault file that was refused.
 * Under a write key the seed is zero. The caller wipes the copies. */
void vault_copy_newest(const struct vault *vault, struct generation *copy);
size_t vault_copy_generations(const struct vault *vault, uint32_t number,
                              struct generation copies[SAME_NUMBER_MAX]);

/* When the first member was removed who may know a generation in use. False if there is none or
 * it is not known: in format 1, only the machine that made the removal knows. */
bool vault_removal_time(const struct vault *vault, struct timespec *time);

/* Why nothing can be written, as one line that names the cure, as of the last refresh. False if
 * the vault can be written, and then the text is left alone. */
bool vault_read_only_reason(struct vault *vault, char *text, size_t size);

/* Changes whenever a refresh may have changed what vault_header_exposure() gives. Read it first. */
uint64_t vault_epoch(const struct vault *vault);

/* Follows a changed vault file: moves to a revision that descends from ours, or else logs why and
 * turns read-only. Cheap if nothing changed. Gives 0 or -EROFS, which lasts until the vault file
 * descends from all that were met, and for good after one that was closed to us. */
int vault_refresh(struct vault *vault);

/* Makes a refresh cheaper, by having the kernel give notice of changes. Only for a store that no
 * other machine writes to, and before a second thread uses the vault. */
void vault_watch_for_changes(struct vault *vault);

/* Refreshes, then makes a header and keys for new content under the newest generation. */
int vault_new_header(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys);

/* The same without the refresh. Nothing may be written under it before there has been one. */
int vault_prepare_header(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys);

/* -EIO if the header is damaged, -ENOKEY if its generation is not in the keyring even after a
 * refresh, -EPROTONOSUPPORT if it is of a newer format, -EACCES under a write key. */
int vault_open_header(struct vault *vault, const uint8_t header[HEADER_SIZE],
                      struct file_keys *keys);

/* Does the work of vault_open_header() now, so that a call that comes soon is quick. It changes no
 * result. */
void vault_open_header_ahead(struct vault *vault, const uint8_t header[HEADER_SIZE]);

/* The errors of vault_open_header(), from a check of the MAC alone. It does not refresh. */
int vault_verify_header(struct vault *vault, const uint8_t header[HEADER_SIZE]);

/* Changes the flags of an authentic header, whose keys these are. */
int vault_change_header_flags(struct vault *vault, uint8_t header[HEADER_SIZE], unsigned flags,
                              const struct file_keys *keys);

/* For a header that was accepted: 0 if only the present members and its generation's write keys
 * know that generation, and 1 if a former member may; the newest gives 0, and a format 1 vault
 * keeps no record. -ENOKEY or -EIO if the generation has been retired since, or is from a vault
 * file that was refused: nothing may be written under it. It does not refresh. */
int vault_header_exposure(struct vault *vault, const uint8_t header[HEADER_SIZE]);

/* State of a higher layer that lasts as long as the vault: there is room for one. The first call
 * makes it, and vault_close() releases it. NULL if make() fails; the next call tries again. */
void *vault_attachment(struct vault *vault, void *(*make)(struct vault *), void (*release)(void *));
