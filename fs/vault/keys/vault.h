/* An unlocked vault: its folder and its keys. All calls are thread-safe, and those that return
 * int give 0 or a negative errno. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/format/block.h"
#include "crypto/format/header.h"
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

/* False if it was opened with a write key. */
bool vault_can_read(const struct vault *vault);

/* False once the vault file is known to be older than, or unrelated to, one seen before. */
bool vault_is_writable(const struct vault *vault);

/* The number of the generation that new files go to. All others have lower numbers. */
uint32_t vault_newest_generation(const struct vault *vault);

/* Follows a changed vault file: moves to a generation that descends from ours, or else logs why
 * and turns read-only for good. One stat() if nothing changed. Gives 0 or -EROFS, which for a
 * missing or damaged vault file lasts only until a good one is back. */
int vault_refresh(struct vault *vault);

/* Refreshes, then makes a header and keys for new content under the newest generation. */
int vault_new_header(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys);

/* -EIO if the header is damaged, -ENOKEY if its generation is not in the keyring even after a
 * refresh, -EPROTONOSUPPORT if it is of a newer format, -EACCES under a write key. */
int vault_open_header(struct vault *vault, const uint8_t header[HEADER_SIZE],
                      struct file_keys *keys);

/* Changes the flags and the MAC of a header that one of the two calls above accepted. */
int vault_set_header_flags(struct vault *vault, uint8_t header[HEADER_SIZE], unsigned flags);
