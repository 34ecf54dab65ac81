#include "fs/offline/rewrite/far_copy.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/move.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"

/* Each holds a descriptor. */
#define LINKED_COPIES_MAX 256

struct linked_copy {
    struct linked_copy *next;
    int directory_fd;
    char *name;
    nlink_t links_to_come;
    char link_name[];
};

static struct linked_copy **find(struct far_copies *copies, const char *link_name)
{
    struct linked_copy **at = &copies->first;
    while (*at && strcmp((*at)->link_name, link_name) != 0)
        at = &(*at)->next;
    return at;
}

static void forget(struct far_copies *copies, struct linked_copy **at)
{
    struct linked_copy *copy = *at;
    *at = copy->next;
    copies->count--;
    cleanup_descriptor(&copy->directory_fd);
    free(copy->name);
    free(copy);
}

static bool remember(struct far_copies *copies, struct place place, const char *link_name,
                     nlink_t links)
{
    size_t size = strlen(link_name) + 1;
    struct linked_copy *copy =
        copies->count < LINKED_COPIES_MAX ? malloc(sizeof *copy + size) : NULL;
    if (!copy)
        return false;
    *copy = (struct linked_copy){copies->first, fcntl(place.fd, F_DUPFD_CLOEXEC, 0),
                                 strdup(place.name), links - 1};
    memcpy(copy->link_name, link_name, size);
    copies->first = copy;
    copies->count++;
    bool is_whole = copy->directory_fd >= 0 && copy->name;
    if (!is_whole)
        forget(copies, &copies->first);
    return is_whole;
}

/* Someone may have changed the earlier copy since it was made. */
static bool link_earlier(const struct linked_copy *earlier, struct place draft, struct place to)
{
    struct stat wanted;
    struct stat now;
    return backing_stat(draft, &wanted) == 0 &&
           backing_stat((struct place){earlier->directory_fd, earlier->name}, &now) == 0 &&
           now.st_size == wanted.st_size && now.st_mtime == wanted.st_mtime &&
           linkat(earlier->directory_fd, earlier->name, to.fd, to.name, 0) == 0;
}

int far_copy_place(struct far_copies *copies, struct place draft, struct place target,
                   const char *link_name, nlink_t links)
{
    AUTO_FREE char *name = unique_name(VAULT_TEMPORARY_PREFIX);
    if (!name)
        return -ENOMEM;
    struct place temporary = {target.fd, name};
    struct linked_copy **earlier = find(copies, link_name);
    bool is_linked = *earlier && link_earlier(*earlier, draft, temporary);
    int result = is_linked ? 0 : backing_copy(draft, temporary);
    if (result == 0)
        result = errno_result(renameat(target.fd, name, target.fd, target.name));
    if (result < 0) {
        (void)unlinkat(target.fd, name, 0);
        return result;
    }
    if (!*earlier)
        return links < 2 || remember(copies, target, link_name, links) ? 0 : FAR_COPY_PARTED;
    if (--(*earlier)->links_to_come == 0)
        forget(copies, earlier);
    return is_linked ? 0 : FAR_COPY_PARTED;
}

void far_copies_clear(struct far_copies *copies)
{
    while (copies->first)
        forget(copies, &copies->first);
}
