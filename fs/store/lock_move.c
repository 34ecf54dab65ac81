#include "fs/store/lock_move.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"

/* The fields of a line such as "lock: 1: OFDLCK ADVISORY WRITE -1 08:01:1234 0 EOF". See proc(5).
 */
enum {
    TAG,
    KIND = 2,
    ACCESS = 4,
    FIRST_BYTE = 7,
    LAST_BYTE,
    FIELD_COUNT
};

static int take_listed_lock(int fd, char *line)
{
    const char *fields[FIELD_COUNT];
    char *rest = NULL;
    for (size_t i = 0; i < FIELD_COUNT; i++)
        if (!(fields[i] = strtok_r(i == 0 ? line : NULL, " \t\n", &rest)))
            return 0;
    if (strcmp(fields[TAG], "lock:") != 0)
        return 0;
    bool is_exclusive = strcmp(fields[ACCESS], "WRITE") == 0;
    if (strcmp(fields[KIND], "FLOCK") == 0)
        return errno_result(flock(fd, (is_exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB));
    struct flock range = {.l_type = is_exclusive ? F_WRLCK : F_RDLCK,
                          .l_whence = SEEK_SET,
                          .l_start = strtoll(fields[FIRST_BYTE], NULL, 10)};
    if (strcmp(fields[LAST_BYTE], "EOF") != 0)
        range.l_len = strtoll(fields[LAST_BYTE], NULL, 10) - range.l_start + 1;
    return errno_result(fcntl(fd, F_OFD_SETLK, &range));
}

int locks_move(int fd, int to_fd)
{
    struct stat status;
    AUTO_CLOSE int moved = backing_open_file((struct place){to_fd, NULL}, O_RDWR, &status);
    if (moved < 0)
        return moved;
    char line[256];
    (void)snprintf(line, sizeof line, "/proc/self/fdinfo/%d", fd);
    FILE *list = fopen(line, "re");
    if (!list)
        return -errno;
    int result = 0;
    while (result == 0 && fgets(line, sizeof line, list))
        result = take_listed_lock(moved, line);
    (void)fclose(list);
    return result == 0 && dup3(moved, fd, O_CLOEXEC) < 0 ? -errno : result;
}
