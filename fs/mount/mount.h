/* The state of one mount. */
#pragma once

#include <fuse_lowlevel.h>
#include <stdatomic.h>

#include "fs/mount/entry_lock.h"
#include "fs/mount/forced_owner.h"
#include "fs/mount/node.h"
#include "fs/mount/store.h"
#include "fs/vault/content/content.h"

/* Larger requests are slower: they and their ciphertext no longer fit a core's cache. */
#define REQUEST_SIZE_MAX ((size_t)512 * 1024)

struct mount {
    /* These do not change once requests are served. */
    struct vault *vault;
    struct content_settings content;
    struct store store;
    struct fuse_session *session;
    struct loop *loop;
    struct reaper *reaper;
    struct scout *scout;
    struct status_server *status_server;
    const char *mount_point;
    dev_t device;
    /* The kernel's writeback cache is on. The kernel then holds writes back, and decides the sizes
     * and times of files. */
    bool writeback;
    /* Root serves other users, so new entries need their owner. */
    bool sets_owners;
    /* Root cannot use the mount. */
    bool is_unprivileged;
    bool is_read_only;
    bool follows_links;
    /* -o sync and -o dirsync. The kernel itself syncs only after write(). */
    bool syncs_changes;
    bool syncs_directories;
    struct forced_owner forced_owner;
    /* How long the kernel and we may rely on a name or on attributes. */
    int64_t cache_milliseconds;

    struct node_table nodes;
    struct dir_cache *directories;
    struct entry_locks entry_locks;

    /* Set on the way out. From then on, writes are refused rather than cached. */
    atomic_bool closing;
    atomic_uint_fast64_t writes_served;
    /* Notifications about pages that are under way. Each needs the loop to go on serving. */
    atomic_uint page_drops;
    /* Set once the kernel's cache is empty for good. */
    atomic_bool drained;
};

/* Whether content may be read before it is asked for. Elsewhere that is slow, or the content may
 * change unseen, or plaintext must not linger. */
static inline bool mount_reads_early(const struct mount *mount)
{
    return mount->store.is_local && !mount->content.shared && vault_can_read(mount->vault);
}

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline struct node *node_of(struct mount *mount, fuse_ino_t id)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel hands back what id_of() gave it. */
    return id == FUSE_ROOT_ID ? &mount->nodes.root : (struct node *)(uintptr_t)id;
}

static inline fuse_ino_t id_of(struct mount *mount, const struct node *node)
{
    return node == &mount->nodes.root ? FUSE_ROOT_ID : (uintptr_t)node;
}
