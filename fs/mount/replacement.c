#include "fs/mount/replacement.h"

#include <fcntl.h>
#include <string.h>

#include "fs/mount/dir_cache.h"
#include "fs/mount/locate.h"
#include "fs/mount/lock_owner.h"
#include "fs/store/backing_xattr.h"
#include "fs/store/file_lock.h"
#include "fs/store/lock_move.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/util/whole_io.h"
#include "fs/vault/content/content_draft.h"
#include "fs/vault/tree/xattr.h"

/* A rename or a link may come between finding the names and locking them. */
#define ATTEMPT_MAX 4
#define NAMES_HAVE_CHANGED (-EAGAIN)

struct names {
    struct hard_links links;
    nlink_t link_count;
    /* Held. Set if there is just one name, so that only this name need be locked. */
    struct node *parent;
};

const char *replacement_describe_error(int error)
{
    switch (error) {
    case -EBUSY:
        return "another mount has it open for writing; close it there";
    case -EPERM:
    case -EACCES:
        return "this user may not give a new file its owner, its attributes and all its names; "
               "write it once as its owner, or write to a copy";
    case -EMLINK:
        return "this store does not show where its hard links are; write to a copy";
    case -ESTALE:
    case NAMES_HAVE_CHANGED:
        return "it was moved or replaced meanwhile; open it again";
    case -ENOSPC:
    case -EDQUOT:
        return "the store has no room for a second copy; free some space";
    default:
        return strerror(-error);
    }
}

static int fd_of(const struct handle *handle)
{
    return content_fd(handle->open->content);
}

static int create_beside(struct mount *mount, struct draft_file *draft, struct node *node)
{
    struct location location;
    int result = locate_by_name(mount, &location, node, NULL);
    if (result == -ESTALE)
        return draft_file_create(draft, vault_root_fd(mount->vault));
    if (result < 0)
        return result;
    result = draft_file_create(draft, location.place.fd);
    location_release(mount, &location);
    return result;
}

/* Another mount would go on writing into the old file, so none may have it open for that. */
static int shut_out_writers(int fd)
{
    int result = file_lock(fd, LOCK_BYTE_WRITER, F_WRLCK, false);
    return result == -EAGAIN ? -EBUSY : result;
}

int replacement_begin(struct mount *mount, struct handle *handle)
{
    struct draft *draft = handle->open->draft = malloc(sizeof *draft);
    if (!draft)
        return -ENOMEM;
    *draft = (struct draft){.file = DRAFT_FILE_NONE,
                            .usual_lock = mount->content.shared ? F_RDLCK : F_WRLCK};
    int result = shut_out_writers(fd_of(handle));
    if (result == 0)
        result = create_beside(mount, &draft->file, handle->node);
    if (result == 0)
        result = shut_out_writers(draft->file.fd);
    /* Otherwise the commit would fail for it, after all the work. */
    if (result == 0)
        result = draft_file_copy_owner(&draft->file, fd_of(handle));
    if (result < 0)
        return result;
    draft->content = content_new_draft(handle->open->content, draft->file.fd);
    return draft->content ? 0 : -ENOMEM;
}

static int find_only_name(struct mount *mount, struct names *names, struct node *node)
{
    struct location location;
    int result = locate_by_name(mount, &location, node, NULL);
    if (result < 0)
        return result;
    result = hard_links_add(&names->links, location.place);
    names->parent = location.parent;
    node_hold(&mount->nodes, names->parent);
    location_release(mount, &location);
    return result;
}

/* A file that was deleted through this mount has no name to take. One that lost its name in
 * another way may have a successor, which is where the user expects the write to go. */
static int find_names(struct mount *mount, struct names *names, const struct handle *handle)
{
    struct stat status;
    if (fstat(fd_of(handle), &status) < 0)
        return -errno;
    names->link_count = status.st_nlink;
    bool has_numbers = mount->store.has_stable_numbers;
    if (!has_numbers && (status.st_nlink > 1 || node_rotate_names(&mount->nodes, handle->node) > 1))
        return -EMLINK;
    int result = status.st_nlink > 1 ? -ESTALE : find_only_name(mount, names, handle->node);
    if (result != -ESTALE)
        return result;
    if (has_numbers && status.st_nlink > 0) {
        result = hard_links_find(&names->links, vault_root_fd(mount->vault), &status);
        if (result < 0 || names->links.count > 0)
            return result;
    }
    return node_was_removed(&mount->nodes, handle->node) ? 0 : -ESTALE;
}

static void names_free(struct mount *mount, struct names *names)
{
    hard_links_free(&names->links);
    if (names->parent)
        node_release(&mount->nodes, names->parent, 1);
}

static bool has_same_header(struct place place, int held_fd)
{
    struct stat status;
    uint8_t named[HEADER_SIZE] = {0};
    uint8_t held[HEADER_SIZE] = {0};
    AUTO_CLOSE int fd = backing_open_file(place, O_RDONLY, &status);
    return fd >= 0 && backing_read(fd, named, sizeof named, 0) >= 0 &&
           backing_read(held_fd, held, sizeof held, 0) >= 0 &&
           memcmp(named, held, sizeof held) == 0;
}

static bool still_leads_to(struct mount *mount, struct place place, const struct handle *handle)
{
    struct stat status;
    if (!mount->store.has_stable_numbers)
        return has_same_header(place, fd_of(handle));
    return backing_stat(place, &status) == 0 && node_matches(&mount->nodes, handle->node, &status);
}

static bool names_still_hold(struct mount *mount, const struct names *names,
                             const struct handle *handle)
{
    struct stat status;
    bool hold = fstat(fd_of(handle), &status) == 0 && status.st_nlink == names->link_count;
    for (size_t i = 0; hold && i < names->links.count; i++)
        hold = still_leads_to(mount, hard_link_place(&names->links.all[i]), handle);
    return hold;
}

/* With -o shared, users' locks lie on the stored file, each owner's on a descriptor of its own. */
static void move_locks(struct open_file *open, int draft_fd)
{
    int result = 0;
    struct lock_owner *owner;
    LIST_FOREACH (owner, &open->lockers, of_file) {
        result = result ? result : locks_move(owner->fd, draft_fd);
    }
    struct handle *handle;
    LIST_FOREACH (handle, &open->handles, of_file) {
        if (handle->flock_fd >= 0)
            result = result ? result : locks_move(handle->flock_fd, draft_fd);
    }
    if (result < 0)
        log_line("cannot move the locks of a replaced file: %s", strerror(-result));
}

/* The names lead to the draft now, so all that stood for the old file must stand for it. */
static int follow_draft(struct mount *mount, struct handle *handle)
{
    struct open_file *open = handle->open;
    struct stat status;
    if (fstat(open->draft->file.fd, &status) < 0)
        return -errno;
    (void)file_lock(fd_of(handle), LOCK_BYTE_WRITER, F_UNLCK, false);
    if (open->former_fd < 0 && mount->store.has_stable_numbers)
        open->former_fd = fcntl(fd_of(handle), F_DUPFD_CLOEXEC, 0);
    int result = content_take_over(open->content, open->draft->content);
    if (result < 0)
        return result;
    node_follow_replacement(&mount->nodes, handle->node, &status, open->former_fd >= 0);
    move_locks(open, open->draft->file.fd);
    return 0;
}

/* Needs the entry lock. */
static int take_names(struct mount *mount, struct handle *handle, const struct names *names)
{
    if (!names_still_hold(mount, names, handle))
        return NAMES_HAVE_CHANGED;
    struct draft_file *file = &handle->open->draft->file;
    bool has_moved = false;
    int listed = backing_list_xattrs((struct place){fd_of(handle), NULL}, NULL, 0);
    bool has_attributes = listed >= 0 || !xattr_store_has_none(mount->vault, listed);
    int result = draft_file_copy_metadata(file, fd_of(handle), has_attributes);
    if (result == 0 && names->links.count == 0)
        has_moved = true;
    else if (result == 0)
        result = draft_file_install(file, &names->links, &has_moved);
    int followed = has_moved ? follow_draft(mount, handle) : 0;
    return result < 0 ? result : followed;
}

static int try_commit(struct mount *mount, struct handle *handle)
{
    struct names names = {0};
    int result = find_names(mount, &names, handle);
    if (result == 0) {
        struct entry_lock lock = {.covers_all = !names.parent && names.links.count > 0,
                                  .is_exclusive = true};
        if (names.parent)
            lock.names[0] = (struct entry_name){names.parent, names.links.all[0].name};
        entry_lock_take(&mount->entry_locks, &lock);
        result = take_names(mount, handle, &names);
        entry_lock_release(&mount->entry_locks, &lock);
    }
    names_free(mount, &names);
    return result;
}

int replacement_commit(struct mount *mount, struct handle *handle)
{
    /* The bulk of the data reaches the disk before any name is locked. */
    int result = fsync_if_supported(handle->open->draft->file.fd);
    if (result < 0)
        return result;
    result = NAMES_HAVE_CHANGED;
    for (int attempt = 0; result == NAMES_HAVE_CHANGED && attempt < ATTEMPT_MAX; attempt++)
        result = try_commit(mount, handle);
    return result;
}
