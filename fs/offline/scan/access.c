#include "fs/offline/scan/access.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/xattr.h"

struct entry_action {
    struct place place;
    mode_t needed;
    int (*action)(void *);
    void *context;
};

static int run_in_directory(void *context)
{
    const struct entry_action *call = context;
    return backing_with_access(call->place, call->needed, call->action, call->context);
}

int access_entry(struct place place, mode_t needed, int (*action)(void *), void *context)
{
    struct entry_action call = {place, needed, action, context};
    if (!place.name)
        return run_in_directory(&call);
    return backing_with_access((struct place){place.fd, NULL}, S_IXUSR, run_in_directory, &call);
}

struct request {
    struct place place;
    void *result;
    struct vault *vault;
    const char *attribute;
    int flags;
};

static int stat_now(void *context)
{
    const struct request *request = context;
    return backing_stat(request->place, request->result);
}

int access_stat(struct place place, struct stat *status)
{
    return access_entry(place, 0, stat_now, &(struct request){.place = place, .result = status});
}

static int open_now(void *context)
{
    const struct request *request = context;
    return backing_open_file(request->place, O_RDONLY, request->result);
}

int access_open(struct place place, struct stat *status)
{
    int fd = access_entry(place, 0, open_now, &(struct request){.place = place, .result = status});
    if (fd >= 0)
        backing_spare_access_time(fd);
    return fd;
}

static int read_link_now(void *context)
{
    const struct request *request = context;
    return link_read(request->vault, request->place, request->result);
}

int access_read_link(struct vault *vault, struct place place, struct link *link)
{
    return access_entry(place, 0, read_link_now,
                        &(struct request){.place = place, .result = link, .vault = vault});
}

static int open_parent_now(void *context)
{
    const struct request *request = context;
    return errno_result(openat(request->place.fd, "..", request->flags | O_DIRECTORY | O_CLOEXEC));
}

int access_open_parent(int fd, int flags, const struct stat *expected)
{
    struct request request = {.place = {fd, NULL}, .flags = flags};
    AUTO_CLOSE int parent = backing_with_access(request.place, S_IXUSR, open_parent_now, &request);
    struct stat status;
    int result = parent < 0 ? parent : errno_result(fstat(parent, &status));
    if (result < 0)
        return result;
    bool is_same = status.st_dev == expected->st_dev && status.st_ino == expected->st_ino;
    return is_same ? take_descriptor(&parent) : -ESTALE;
}

static int list_now(void *context)
{
    const struct request *request = context;
    return backing_list_xattrs(request->place, request->result, XATTR_LIST_MAX);
}

static int get_now(void *context)
{
    const struct request *request = context;
    return backing_get_xattr(request->place, request->attribute, request->result, XATTR_SIZE_MAX);
}

int access_each_xattr(const struct vault *vault, struct place place, stored_xattr_visitor *visit,
                      void *context)
{
    AUTO_FREE char *names = malloc(XATTR_LIST_MAX + 1 + XATTR_SIZE_MAX);
    if (!names)
        return -ENOMEM;
    struct request request = {.place = place, .result = names};
    int length = access_entry(place, 0, list_now, &request);
    if (length < 0)
        return xattr_store_has_none(vault, length) ? 0 : length;
    names[length] = '\0';
    request.result = names + XATTR_LIST_MAX + 1;
    for (const char *name = names; name < names + length; name += strlen(name) + 1) {
        request.attribute = name;
        int result = access_entry(place, S_IRUSR, get_now, &request);
        if (result == -ENODATA)
            continue;
        if (result >= 0)
            result = visit(context, name, (struct span){request.result, (size_t)result});
        if (result < 0)
            return result;
    }
    return 0;
}
