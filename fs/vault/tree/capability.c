#include "fs/vault/tree/capability.h"

#include <string.h>
#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"

#define CHUNK_SIZE ((size_t)65536)

/* Its bytes are its stored form. */
struct binding {
    struct header_digest header;
    uint8_t size[8];
    uint8_t content[HASH_SIZE];
};

static struct binding binding_begin(const struct content_view *view)
{
    struct binding binding = {.header = view->header};
    store_le64(binding.size, view->size);
    return binding;
}

/* The header alone would not do: whoever made it, a write key too, can write other blocks. */
static int binding_add_content(struct binding *binding, const struct content_view *view)
{
    AUTO_FREE uint8_t *chunk = malloc(CHUNK_SIZE);
    if (!chunk)
        return -ENOMEM;
    int result = 0;
    for (uint64_t offset = 0; offset < view->size && result == 0; offset += CHUNK_SIZE) {
        size_t size = (size_t)MIN(view->size - offset, CHUNK_SIZE);
        ssize_t count = view->read(view->context, chunk, size, offset);
        if (count != (ssize_t)size)
            result = count < 0 ? (int)count : CAPABILITY_VOID;
        else if (!DERIVE(binding->content, HASH_SIZE, "pcafs 2 content digest",
                         {binding->content, HASH_SIZE}, {chunk, size}))
            result = -ENOMEM;
    }
    secret_wipe(chunk, CHUNK_SIZE);
    return result;
}

int capability_check(const struct opened_xattr *opened, const struct content_view *view,
                     struct span *value)
{
    const uint8_t *bytes = opened->value.data;
    struct binding binding = binding_begin(view);
    /* Header and size come first, so that a copy on a huge file costs nothing. */
    if (opened->value.size < sizeof binding ||
        memcmp(&binding, bytes, offsetof(struct binding, content)) != 0)
        return CAPABILITY_VOID;
    int result = binding_add_content(&binding, view);
    if (result < 0)
        return result;
    if (!secret_equal(&binding, bytes, sizeof binding))
        return CAPABILITY_VOID;
    *value = (struct span){bytes + sizeof binding, opened->value.size - sizeof binding};
    return 0;
}

int capability_set(struct vault *vault, struct content *content, const void *value, size_t size,
                   int flags)
{
    if (!vault_can_read(vault))
        return -EPERM;
    struct content_view view;
    int result = content_view_take(&view, content);
    if (result < 0)
        return result;
    struct binding binding = binding_begin(&view);
    result = binding_add_content(&binding, &view);
    if (result < 0)
        return result == CAPABILITY_VOID ? -EBUSY : result;
    AUTO_FREE uint8_t *bound = malloc(sizeof binding + size);
    if (!bound)
        return -ENOMEM;
    memcpy(mempcpy(bound, &binding, sizeof binding), value, size);
    return sealed_xattr_set(vault, (struct place){content_fd(content), NULL}, CAPABILITY_NAME,
                            (struct span){bound, sizeof binding + size}, flags);
}

/* If it fails, the change makes the capability void all the same. */
void capability_drop(const struct vault *vault, int fd)
{
    (void)sealed_xattr_remove(vault, (struct place){fd, NULL}, CAPABILITY_NAME);
}
