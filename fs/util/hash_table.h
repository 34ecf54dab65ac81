/* A chained hash table whose links are members of the caller's structures. It does no locking. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define CONTAINER_OF(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

struct hash_link {
    struct hash_link *next;
    uint64_t hash;
};

/* All zeros is an empty table. It must not move once used. */
struct hash_table {
    struct hash_link **buckets;
    size_t bucket_count;
    size_t count;
    /* Serves until an array is allocated, so that inserting cannot fail. */
    struct hash_link *only_bucket;
};

void hash_insert(struct hash_table *table, struct hash_link *link, uint64_t hash);
void hash_remove(struct hash_table *table, struct hash_link *link);

/* The links with one hash. */
struct hash_link *hash_first(const struct hash_table *table, uint64_t hash);
struct hash_link *hash_next(const struct hash_link *link);

/* Hands every link to release, if that is given, and leaves an empty table. */
void hash_clear(struct hash_table *table, void (*release)(struct hash_link *));
