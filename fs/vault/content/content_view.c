#include "fs/vault/content/content_view.h"

#include "fs/vault/content/content_private.h"

static ssize_t read_content(void *content, void *buffer, size_t size, uint64_t offset)
{
    return content_read(content, buffer, size, offset);
}

int content_view_take(struct content_view *view, struct content *content)
{
    *view = (struct content_view){.read = read_content, .context = content};
    if (!content)
        return 0;
    int result = content_begin(content, CONTENT_READ);
    if (result < 0)
        return result;
    view->size = plain_size_of(content->stored_size);
    if (view->size > 0 && header_digest(&view->header, content->header) != VERDICT_OK)
        result = -ENOMEM;
    content_end(content);
    return result;
}
