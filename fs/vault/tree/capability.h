/* File capabilities. One is sealed under a key that only members have, together with the digests of
 * its file's header and content. So it holds for no other file, and for no other content.
 * Setting and checking one read the whole file. */
#pragma once

#include "fs/vault/content/content_view.h"
#include "fs/vault/tree/sealed_xattr.h"

/* An authentic capability that was given to another file, or to other content. */
#define CAPABILITY_VOID (-EKEYEXPIRED)

/* For a capability that has been opened: gives the value that users see, which points into it. */
int capability_check(const struct opened_xattr *opened, const struct content_view *view,
                     struct span *value);

/* Call it after the last write. Takes the flags of setxattr(). -EPERM under a write key. */
int capability_set(struct vault *vault, struct content *content, const void *value, size_t size,
                   int flags);

/* For a file whose content is being changed. It may have none. */
void capability_drop(const struct vault *vault, int fd);
