#include "fs/offline/scan/file_set.h"

#include <stdlib.h>
#include <string.h>

struct file_member {
    struct hash_link link;
    struct file_id id;
};

struct file_id file_id_of(const struct salvage *file)
{
    return (struct file_id){file->status.st_dev, file->status.st_ino, file->fingerprint};
}

static uint64_t hash_of(struct file_id id)
{
    return id.fingerprint + id.inode * 0x9e3779b97f4a7c15;
}

bool file_set_has(const struct file_set *set, struct file_id id)
{
    for (struct hash_link *link = hash_first(&set->table, hash_of(id)); link;
         link = hash_next(link))
        if (memcmp(&CONTAINER_OF(link, struct file_member, link)->id, &id, sizeof id) == 0)
            return true;
    return false;
}

int file_set_add(struct file_set *set, struct file_id id)
{
    struct file_member *member = malloc(sizeof *member);
    if (!member)
        return -ENOMEM;
    member->id = id;
    hash_insert(&set->table, &member->link, hash_of(id));
    return 0;
}

static void release(struct hash_link *link)
{
    free(CONTAINER_OF(link, struct file_member, link));
}

void file_set_clear(struct file_set *set)
{
    hash_clear(&set->table, release);
}
