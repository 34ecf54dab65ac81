/* Undoing one flipped bit, where that bit would cost a whole file or directory. Every flip is tried
 * against the MAC or tag, so a result is as authentic as if there had been no damage. */
#pragma once

#include "fs/vault/tree/stored_name.h"

/* Checks the MAC only. Gives 0, CONTENT_BAD_HEADER, or another error of vault_open_header(). */
int header_verify(struct vault *vault, const uint8_t header[HEADER_SIZE]);

/* For a header that header_verify() refused with error. On false it is unchanged. */
bool mend_header(struct vault *vault, uint8_t header[HEADER_SIZE], int error);

/* The plain name of an entry, if the flip is in its stored name or in its side file. */
bool mend_name(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *stored_name);
