/* Advisory locks by which mounts of one vault keep out of each other's way. They are open file
 * description locks on single bytes past any content. A store without locks grants them all. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Locks that users ask for are cut off below this offset. */
#define LOCK_BYTES_START ((int64_t)1 << 62)

enum lock_byte {
    /* Held while a mount has the file open for writing: shared under -o shared, else exclusive. */
    LOCK_BYTE_WRITER,
    /* Held for one read or change, under -o shared. */
    LOCK_BYTE_OPERATION,
    /* Stands in for flock() where the store would turn that into a lock on every byte. */
    LOCK_BYTE_FLOCK,
};

/* type is F_RDLCK, F_WRLCK or F_UNLCK. Without wait, a held lock gives -EAGAIN. */
int file_lock(int fd, enum lock_byte byte, short type, bool wait);

bool file_is_locked_by_another(int fd, enum lock_byte byte);
