#include "fs/vault/tree/stored_name.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/vault/tree/name_cache.h"

static const char base64_alphabet[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

static bool needs_side_file(const struct dir *dir, size_t sealed_size)
{
    return BASE64_LENGTH(sealed_size) > vault_name_limit(dir->vault);
}

int stored_name_make(struct stored_name *stored, const struct dir *dir, const char *name)
{
    if (strlen(name) > NAME_PLAIN_MAX)
        return -ENAMETOOLONG;
    struct sealed_name *sealed = &stored->side;
    if (!name_cache_seal(dir, sealed, name))
        return -EINVAL;
    if (needs_side_file(dir, sealed->size)) {
        base64_encode(stored->text, sealed->bytes, SIV_TAG_SIZE);
    } else {
        base64_encode(stored->text, sealed->bytes, sealed->size);
        sealed->size = 0;
    }
    return 0;
}

struct side_file_name side_file_name(const char *text)
{
    struct side_file_name name;
    (void)snprintf(name.text, sizeof name.text, SIDE_FILE_PREFIX "%.*s", (int)TAG_LENGTH, text);
    return name;
}

struct name_forms *name_forms_start(struct name_forms *forms, const struct dir *dir,
                                    const char *text)
{
    forms->dir = dir;
    forms->text = text;
    forms->base64_length = strspn(text, base64_alphabet);
    forms->next_size = NAME_SEALED_MAX;
    return forms;
}

static int read_side_file(struct name_forms *forms)
{
    uint8_t tag[SIV_TAG_SIZE];
    if (!base64_decode(tag, forms->text, TAG_LENGTH))
        return 0;
    struct sealed_name *sealed = &forms->sealed;
    int size = backing_read_small((struct place){forms->dir->fd, side_file_name(forms->text).text},
                                  sealed->bytes, sizeof sealed->bytes);
    if (size < 0)
        return size == -ENOENT || size == -EBADMSG ? 0 : size;
    sealed->size = (size_t)size;
    return needs_side_file(forms->dir, sealed->size) && memcmp(sealed->bytes, tag, sizeof tag) == 0;
}

int name_forms_next(struct name_forms *forms)
{
    while (forms->next_size >= SIV_TAG_SIZE) {
        size_t size = forms->next_size;
        size_t length = BASE64_LENGTH(size);
        forms->next_size -= NAME_PAD_SIZE;
        if (length > forms->base64_length)
            continue;
        forms->has_suffix = forms->text[length] != '\0';
        if (size == SIV_TAG_SIZE)
            return read_side_file(forms);
        forms->sealed.size = size;
        if (!needs_side_file(forms->dir, size) &&
            base64_decode(forms->sealed.bytes, forms->text, length))
            return 1;
    }
    return 0;
}

bool stored_name_open(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *text)
{
    struct name_forms forms;
    return name_forms_next(name_forms_start(&forms, dir, text)) > 0 && !forms.has_suffix &&
           name_cache_open(dir, name, &forms.sealed);
}

bool has_stored_length(size_t length)
{
    size_t size = BASE64_DECODED_SIZE(length);
    return size >= SIV_TAG_SIZE && size % NAME_PAD_SIZE == 0 && BASE64_LENGTH(size) == length;
}

bool has_stored_shape(const char *text)
{
    uint8_t tag[SIV_TAG_SIZE];
    size_t run = strspn(text, base64_alphabet);
    if (text[run] == '\0' && has_stored_length(run))
        return true;
    /* A conflict copy of a long name whose side file is gone. */
    return (run == TAG_LENGTH || (run > TAG_LENGTH && text[TAG_LENGTH] == '-')) &&
           base64_decode(tag, text, TAG_LENGTH);
}
