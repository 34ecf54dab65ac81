#include "fs/offline/scan/resolve.h"

#include <stdio.h>
#include <string.h>

#include "fs/offline/scan/access.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/listing.h"
#include "fs/vault/tree/name_mark.h"

#define LINKS_MAX 40
#define LEAVES_VAULT (-EXDEV)

struct resolution {
    struct resolved *resolved;
    struct vault *vault;
    bool follow;
    unsigned links;
    /* What is still to be resolved, within text. */
    char *text;
    char *rest;
};

void resolved_free(struct resolved *resolved)
{
    dir_close(&resolved->dir);
    free(resolved->path);
    free(resolved->stored_path);
    *resolved = RESOLVED_NOTHING;
}

static int start_at_root(struct resolved *resolved, struct vault *vault)
{
    resolved_free(resolved);
    resolved->path = strdup("");
    resolved->stored_path = strdup("");
    int result =
        resolved->path && resolved->stored_path ? dir_open_root(&resolved->dir, vault) : -ENOMEM;
    return result < 0 ? result : errno_result(fstat(resolved->dir.fd, &resolved->status));
}

static bool append(char **path, const char *name)
{
    char *longer;
    if (asprintf(&longer, "%s%s%s", *path, **path ? "/" : "", name) < 0)
        return false;
    free(*path);
    *path = longer;
    return true;
}

static int append_names(struct resolved *resolved, const char *name, const char *stored_name)
{
    return append(&resolved->path, name) && append(&resolved->stored_path, stored_name) ? 0
                                                                                        : -ENOMEM;
}

struct descent {
    const struct dir *parent;
    const char *stored_name;
    struct dir child;
};

static int open_child(void *context)
{
    struct descent *descent = context;
    return dir_open(&descent->child, descent->parent, descent->stored_name);
}

static int descend(struct resolved *resolved, const char *stored_name)
{
    struct descent descent = {.parent = &resolved->dir, .stored_name = stored_name};
    int result =
        access_entry((struct place){resolved->dir.fd, stored_name}, 0, open_child, &descent);
    if (result < 0)
        return result;
    dir_close(&resolved->dir);
    resolved->dir = descent.child;
    return 0;
}

static int put_in_front(struct resolution *resolution, const char *path, size_t length)
{
    char *text;
    const char *rest = resolution->rest;
    if (asprintf(&text, "%.*s%s%s", (int)length, path, rest ? "/" : "", rest ? rest : "") < 0)
        return -ENOMEM;
    free(resolution->text);
    resolution->text = resolution->rest = text;
    return 0;
}

static int go_up(struct resolution *resolution)
{
    const char *path = resolution->resolved->path;
    const char *slash = strrchr(path, '/');
    int result =
        *path ? put_in_front(resolution, path, slash ? (size_t)(slash - path) : 0) : LEAVES_VAULT;
    return result < 0 ? result : start_at_root(resolution->resolved, resolution->vault);
}

static int follow_link(struct resolution *resolution, struct place place)
{
    struct link link;
    const char *target = link.target;
    int result = access_read_link(resolution->vault, place, &link);
    if (result < 0)
        return result;
    if (++resolution->links > LINKS_MAX)
        return -ELOOP;
    return target[0] == '/' ? LEAVES_VAULT : put_in_front(resolution, target, strlen(target));
}

struct search {
    const struct dir *dir;
    const char *name;
    struct stored_name stored;
};

static int find_now(void *context)
{
    struct search *search = context;
    return listing_find(&search->stored, search->dir, search->name);
}

static int go_to(struct resolution *resolution, const char *name)
{
    struct resolved *resolved = resolution->resolved;
    struct search search = {.dir = &resolved->dir, .name = name};
    struct place place = {resolved->dir.fd, search.stored.text};
    struct stat status;
    uint32_t hash;
    int result = name_mark_parse(&hash, name)
                     ? access_entry((struct place){place.fd, NULL}, S_IXUSR, find_now, &search)
                     : find_now(&search);
    if (result < 0)
        return result;
    result = access_stat(place, &status);
    if (result == 0 && S_ISLNK(status.st_mode) && (resolution->rest || resolution->follow))
        return follow_link(resolution, place);
    if (append_names(resolved, name, place.name) < 0)
        return -ENOMEM;
    if (result < 0)
        return result;
    resolved->status = status;
    if (S_ISDIR(status.st_mode))
        return descend(resolved, place.name);
    memcpy(resolved->stored_name, place.name, strlen(place.name) + 1);
    return resolution->rest ? -ENOTDIR : 0;
}

static bool is_here(const char *name)
{
    return name[0] == '\0' || strcmp(name, ".") == 0;
}

static bool is_missing(int error)
{
    return error == -ENOENT || error == -ENOTDIR || error == -ELOOP || error == -ENAMETOOLONG;
}

static bool explain(const char *path, int error, struct problem *problem)
{
    if (error == -EBADMSG)
        return fail(problem, STATUS_DAMAGE,
                    "%s: a name or link on the way is damaged; run pcafs-keytool fsck", path);
    if (error == LEAVES_VAULT)
        return fail(problem, STATUS_NOT_FOUND, "%s leads out of the vault", path);
    return fail(problem, is_missing(error) ? STATUS_NOT_FOUND : STATUS_FAILED, "%s: %s", path,
                strerror(-error));
}

static int resolve(struct resolved *resolved, struct vault *vault, const char *path, bool follow)
{
    struct resolution resolution = {.resolved = resolved, .vault = vault, .follow = follow};
    int result = put_in_front(&resolution, path, strlen(path));
    if (result == 0)
        result = start_at_root(resolved, vault);
    while (result == 0 && resolution.rest) {
        const char *name = strsep(&resolution.rest, "/");
        if (!is_here(name))
            result = strcmp(name, "..") == 0 ? go_up(&resolution) : go_to(&resolution, name);
    }
    free(resolution.text);
    return result;
}

bool resolve_may_leave_vault(struct vault *vault, const char *directory, const char *path)
{
    AUTO_RESOLVED struct resolved start = RESOLVED_NOTHING;
    AUTO_RESOLVED struct resolved end = RESOLVED_NOTHING;
    char *whole;
    if (resolve(&start, vault, directory, false) < 0 ||
        asprintf(&whole, "%s/%s", directory, path) < 0)
        return true;
    int result = resolve(&end, vault, whole, false);
    free(whole);
    return result < 0 && !is_missing(result);
}

bool resolve_path(struct resolved *resolved, struct vault *vault, const char *path, bool follow,
                  struct problem *problem)
{
    int result = resolve(resolved, vault, path, follow);
    /* The message gives the stored path, which is what to look for in a backup. */
    if (result == -ENOENT)
        return fail(problem, STATUS_NOT_FOUND, "%s is not in the vault; it would be stored as %s",
                    resolved->path, resolved->stored_path);
    return result == 0 || explain(path, result, problem);
}

static int go_to_stored(struct resolved *resolved, const char *stored_name, bool is_last)
{
    if (strlen(stored_name) > NAME_MAX)
        return -ENAMETOOLONG;
    struct shown_name shown;
    struct iv_search search = {0};
    int result = shown_name_read(&shown, &resolved->dir, stored_name, &search);
    iv_search_end(&search);
    if (result < 0)
        return result;
    if (!name_is_users(shown.kind))
        return -ENOMSG;
    /* Only an entry that is there has a name that is not authentic. */
    struct stat status;
    if (!name_is_authentic(shown.kind) &&
        access_stat((struct place){resolved->dir.fd, stored_name}, &status) < 0)
        return -EBADMSG;
    result = append_names(resolved, shown.text, stored_name);
    return result < 0 || is_last ? result : descend(resolved, stored_name);
}

bool resolve_stored_path(struct resolved *resolved, struct vault *vault, const char *stored_path,
                         struct problem *problem)
{
    AUTO_FREE char *text = strdup(stored_path);
    int result = text ? start_at_root(resolved, vault) : -ENOMEM;
    for (char *rest = text; result == 0 && rest;) {
        const char *name = strsep(&rest, "/");
        if (!is_here(name))
            result = go_to_stored(resolved, name, !rest || rest[strspn(rest, "/")] == '\0');
    }
    if (result == -ENOMSG)
        return fail(problem, STATUS_NOT_FOUND, "%s is not the stored path of anything in the vault",
                    stored_path);
    return result == 0 || explain(stored_path, result, problem);
}
