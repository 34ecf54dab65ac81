/* Spares a caller from comparing a file and a folder with their last state again and again.
 *
 * The kernel queues a notice of a change before the call that made it returns. So with no notice
 * there has been no such change, and asking costs one cheap call. Other machines' changes bring no
 * notice, and nor do a mapping, a mount on top or a rollback. Those show once the trust has run
 * out. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "fs/store/backing.h"

struct change_watch;

/* Watches whatever has the file's name, and the entries of a folder unless folder_fd is negative.
 * The descriptors and the name must outlive the watch. NULL if the kernel has none to give. */
struct change_watch *change_watch_new(struct place file, int folder_fd, int64_t trust_milliseconds);

/* Accepts NULL. */
void change_watch_free(struct change_watch *watch);

/* Gives what is_unchanged() gives. The call is left out if the last one gave true, was made less
 * than trust_milliseconds ago, and no notice has come since. Any number of threads may ask. Accepts
 * NULL, and then leaves no call out. */
bool change_watch_confirms(struct change_watch *watch, bool (*is_unchanged)(void *), void *context);
