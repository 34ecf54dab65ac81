/* A failure that a person will read, with the exit status that goes with it. */
#pragma once

#include <stdbool.h>

/* Scripts rely on these numbers. */
enum status {
    STATUS_OK = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_NOT_EMPTY = 6,
    STATUS_NOT_A_VAULT = 7,
    STATUS_VAULT_DAMAGED = 8,
    STATUS_NO_PASSPHRASE = 9,
    STATUS_BAD_MOUNT_POINT = 10,
    STATUS_NEWER_FORMAT = 11,
    STATUS_WRONG_KEY = 12,
    STATUS_BAD_KEY_FILE = 13,
    STATUS_OUTDATED = 14,
    STATUS_BUSY = 15,
    STATUS_EXISTS = 16,
    STATUS_NOT_FOUND = 17,
    STATUS_MOUNT_FAILED = 19,
    STATUS_EMPTY_PASSPHRASE = 22,
    STATUS_DAMAGE = 26,
};

struct problem {
    enum status status;
    /* One line that names the problem and, after a semicolon, the fix. Not yet escaped. */
    char text[2048];
};

/* Fills in the problem and returns false. */
__attribute__((format(printf, 3, 4))) bool fail(struct problem *problem, enum status status,
                                                const char *format, ...);

/* Where an errno becomes a problem. True if result >= 0. Otherwise it fails with STATUS_FAILED and
 * the text, followed by a colon and the system's message for -result. */
__attribute__((format(printf, 3, 4))) bool check_result(struct problem *problem, long result,
                                                        const char *format, ...);
