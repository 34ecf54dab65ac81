/* What the file system under the vault can be trusted with. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct store {
    /* A disk or memory of this machine: calls are quick, and errors do not wait for close(). */
    bool is_local;
    /* Inode numbers identify files. */
    bool has_stable_numbers;
    /* flock() would lock every byte, ours too. */
    bool flock_is_byte_lock;
    uint64_t free_bytes;
};

/* If the store cannot be examined, all the fields are false. */
struct store store_examine(int fd);
