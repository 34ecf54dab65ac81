/* What we read off the kernel's messages ourselves, by the protocol in <linux/fuse.h>. */
#pragma once

#include <fuse_lowlevel.h>
#include <stdbool.h>

/* Makes the session announce FUSE_HANDLE_KILLPRIV_V2, for which libfuse 3.14 has no flag. Without
 * it the kernel asks for security.capability before every write(). It obliges us to drop set-ID
 * bits ourselves. It lets lookups in one directory run side by side. It also passes FUSE_TMPFILE,
 * which libfuse knows only from 3.17 on, to the create operation: the two have one layout, and
 * O_TMPFILE among the flags tells them apart. Call after mounting. */
bool channel_install(struct fuse_session *session, bool maps_uncached_files);

/* Whether files that bypass the kernel's cache can still be mapped, as channel_install() asked.
 * Linux allows that from 6.6 on. */
bool channel_maps_uncached_files(void);

enum set_id_order {
    SET_ID_UNSAID,
    SET_ID_KEEP,
    SET_ID_DROP,
};

/* What the kernel says of set-ID bits in the request that this thread read last. It knows whether
 * the caller has CAP_FSETID, but libfuse does not pass that on. */
enum set_id_order channel_set_id_order(void);

enum request_kind {
    /* A second listener would not pay: the answer comes soon, or no next request before it. */
    REQUEST_QUICK,
    REQUEST_SLOW,
    /* Slow, but its caller sends nothing more until it has the answer. */
    REQUEST_AWAITED,
    /* Quick, and no sign that anybody uses the mount. */
    REQUEST_HOUSEKEEPING,
};

enum request_kind channel_request_kind(const struct fuse_buf *request);

/* The thread that made the request, or 0 for the kernel's own. */
uint32_t channel_request_caller(const struct fuse_buf *request);
