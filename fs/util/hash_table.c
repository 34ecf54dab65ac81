#include "fs/util/hash_table.h"

#include <stdlib.h>

static struct hash_link **bucket_of(const struct hash_table *table, uint64_t hash)
{
    /* Multiplying by 2^64 / phi spreads keys that differ in few bits, such as inode numbers. */
    return &table->buckets[(hash * 0x9e3779b97f4a7c15U >> 32) & (table->bucket_count - 1)];
}

static void push(struct hash_table *table, struct hash_link *link)
{
    struct hash_link **bucket = bucket_of(table, link->hash);
    link->next = *bucket;
    *bucket = link;
}

static void free_buckets(struct hash_table *table, struct hash_link **buckets)
{
    if (buckets != &table->only_bucket)
        free(buckets);
}

static void grow(struct hash_table *table)
{
    struct hash_link **old = table->buckets;
    size_t old_count = table->bucket_count;
    struct hash_link **buckets = calloc(2 * old_count, sizeof(struct hash_link *));
    if (!buckets)
        return;
    table->buckets = buckets;
    table->bucket_count = 2 * old_count;
    for (size_t i = 0; i < old_count; i++) {
        for (struct hash_link *link = old[i], *next; link; link = next) {
            next = link->next;
            push(table, link);
        }
    }
    free_buckets(table, old);
}

void hash_insert(struct hash_table *table, struct hash_link *link, uint64_t hash)
{
    if (table->bucket_count == 0) {
        table->buckets = &table->only_bucket;
        table->bucket_count = 1;
    }
    if (table->count++ >= table->bucket_count)
        grow(table);
    link->hash = hash;
    push(table, link);
}

void hash_remove(struct hash_table *table, struct hash_link *link)
{
    struct hash_link **at = bucket_of(table, link->hash);
    while (*at != link)
        at = &(*at)->next;
    *at = link->next;
    table->count--;
}

static struct hash_link *skip_to(struct hash_link *link, uint64_t hash)
{
    while (link && link->hash != hash)
        link = link->next;
    return link;
}

struct hash_link *hash_first(const struct hash_table *table, uint64_t hash)
{
    return table->count > 0 ? skip_to(*bucket_of(table, hash), hash) : NULL;
}

struct hash_link *hash_next(const struct hash_link *link)
{
    return skip_to(link->next, link->hash);
}

void hash_clear(struct hash_table *table, void (*release)(struct hash_link *))
{
    for (size_t i = 0; release && i < table->bucket_count; i++) {
        for (struct hash_link *link = table->buckets[i], *next; link; link = next) {
            next = link->next;
            release(link);
        }
    }
    free_buckets(table, table->buckets);
    *table = (struct hash_table){0};
}
