#include "fs/store/hard_links.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"

/* Each level takes two descriptors and some stack. */
#define DEPTH_MAX 256

struct search {
    struct hard_links *links;
    const struct stat *file;
    /* Why some part could not be searched, or 0. */
    int error;
};

struct level {
    struct search *search;
    int fd;
    unsigned depth;
};

int hard_links_add(struct hard_links *links, struct place place)
{
    struct hard_link *all = reallocarray(links->all, links->count + 1, sizeof *all);
    if (!all)
        return -ENOMEM;
    links->all = all;
    struct hard_link *link = &all[links->count];
    link->dir_fd = fcntl(place.fd, F_DUPFD_CLOEXEC, 0);
    if (link->dir_fd < 0)
        return -errno;
    (void)snprintf(link->name, sizeof link->name, "%s", place.name);
    links->count++;
    return 0;
}

void hard_links_free(struct hard_links *links)
{
    for (size_t i = 0; i < links->count; i++)
        close(links->all[i].dir_fd);
    free(links->all);
    *links = (struct hard_links){0};
}

/* A name that starts with a dot belongs to the store or to a sync client. */
static bool may_be_users(const char *name)
{
    return name[0] != '.' &&
           strncmp(name, VAULT_RESERVED_PREFIX, strlen(VAULT_RESERVED_PREFIX)) != 0;
}

static bool visit(const char *name, void *context);

static int search_directory(struct search *search, struct place place, unsigned depth)
{
    if (depth > DEPTH_MAX)
        return -ELOOP;
    AUTO_CLOSE int fd = openat(place.fd, place.name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 ? -errno : scan_folder(fd, visit, &(struct level){search, fd, depth});
}

static bool visit(const char *name, void *context)
{
    const struct level *level = context;
    struct search *search = level->search;
    struct place place = {level->fd, name};
    struct stat status;
    int result = may_be_users(name) ? backing_stat(place, &status) : -ENOENT;
    if (result == 0 && S_ISDIR(status.st_mode))
        result = search_directory(search, place, level->depth + 1);
    else if (result == 0 && status.st_ino == search->file->st_ino &&
             status.st_dev == search->file->st_dev)
        result = hard_links_add(search->links, place);
    if (result < 0 && result != -ENOENT)
        search->error = result;
    return search->links->count < search->file->st_nlink;
}

int hard_links_find(struct hard_links *links, int root_fd, const struct stat *file)
{
    struct search search = {.links = links, .file = file};
    int result = search_directory(&search, (struct place){root_fd, "."}, 0);
    if (links->count >= file->st_nlink)
        return 0;
    return result < 0 ? result : search.error;
}
