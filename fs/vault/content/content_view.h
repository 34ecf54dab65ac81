/* What tells one file's content from all others: its header, its size and its plain bytes. */
#pragma once

#include "fs/vault/content/content.h"

struct content_view {
    /* Of the header whose keys are in use. Zeros for an empty file, which has none. */
    struct header_digest header;
    uint64_t size;
    /* As content_read(). Whoever has copied the bytes may point these two at the copy. */
    ssize_t (*read)(void *context, void *buffer, size_t size, uint64_t offset);
    void *context;
};

/* content may be NULL for an empty file. */
int content_view_take(struct content_view *view, struct content *content);
