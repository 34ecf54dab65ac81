/* Keeps kill -9 from hanging a mount's users.
 *
 * A thread that has the kernel drop pages waits, unkillably, for requests that only our other
 * threads can answer. If those are killed, it never ends, the connection stays open, and every user
 * of the mount waits for ever. The watchdog is a small process that cuts the connection when the
 * daemon dies. It holds no key, and is started only once a mount needs it. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Call it before such a wait. It does nothing from the second call on. */
void watchdog_start(const char *mount_point, dev_t device);

/* Ends the watchdog, if there is one, without its doing anything. */
void watchdog_stop(void);

/* Whether this process was started as a watchdog. Then main() has only to return
 * watchdog_main(). */
bool watchdog_is_called(int argc, char **argv);
int watchdog_main(char **argv);
