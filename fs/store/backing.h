/* Calls on the backing store. None follows a symbolic link or waits on a FIFO, since anyone may
 * have planted one. Those that return int give a negative errno on failure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

/* An entry of the directory fd or, if name is NULL, the open file fd itself. */
struct place {
    int fd;
    const char *name;
};

/* A system call's result, with a failure as a negative errno. */
int errno_result(long result);

/* For calls that have no *at() form. Use it with their l- variant if place.name is set. */
struct place_path {
    char text[300];
};
struct place_path place_path(struct place place);

int backing_stat(struct place place, struct stat *status);

/* Whether the store gives the same file another inode number on each call. */
bool backing_number_wavers(struct place place);

bool backing_is_regular(int fd);

int backing_chmod(struct place place, mode_t mode);
int backing_chown(struct place place, uid_t owner, gid_t group);

/* Runs action. If that gives -EACCES, it adds the bits in needed to the owner's permissions, runs
 * action again, and puts the mode back. This is called widening. We need it to read a file that its
 * user may only write, and to write pins into read-only directories. */
int backing_with_access(struct place place, mode_t needed, int (*action)(void *), void *context);

/* Hears of each widening, so that a mode can be put back after a kill. Calls nest. */
struct widening_observer {
    void (*before)(void *context, const struct stat *status, mode_t widened);
    void (*after)(void *context);
    void *context;
};

/* Sets the one observer of the whole process. It is not copied. NULL removes it. */
void backing_observe_widening(const struct widening_observer *observer);

/* openat() that follows no link and waits on no FIFO. It does wait for the holder of a lease, such
 * as a Samba or NFS server, for as long as the kernel lets that holder take. */
int backing_open(struct place place, int flags);

/* Reads through the descriptor leave the access time alone, if we are the owner or root. */
void backing_spare_access_time(int fd);

/* A descriptor that keeps hold of an entry of any kind, and changes nothing: read-only for a
 * regular file that we may read at once, and otherwise O_PATH. */
int backing_hold(struct place place);

/* Opens a regular file with O_RDONLY or O_RDWR, whatever its mode. -EBADMSG for another kind. */
int backing_open_file(struct place place, int access, struct stat *status);

/* Short only at the end of the file. */
ssize_t backing_read(int fd, void *buffer, size_t size, uint64_t offset);

/* *written, if given, tells how far a failed write got. */
int backing_write(int fd, const void *buffer, size_t size, uint64_t offset, size_t *written);

/* Reads a whole regular file and returns its size. -EBADMSG if it is larger, or another kind. */
int backing_read_small(struct place place, void *buffer, size_t capacity);

/* Puts a synced file in place, whole or not at all. The directory itself is not synced. */
int backing_write_small(struct place place, const void *bytes, size_t size);

/* Takes any descriptor of a directory, also an O_PATH one, and opens another for reading, whatever
 * the directory's mode. */
int backing_reopen_directory(int fd);

/* Takes O_PATH descriptors too. Succeeds on a store that cannot sync directories. */
int backing_sync_directory(int fd);
