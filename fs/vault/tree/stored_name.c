#include "fs/vault/tree/stored_name.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/backing.h"

#define CONFLICT_MARK ".conflict-"
#define CONFLICT_DIGITS 8
#define CONFLICT_SUFFIX_LENGTH (sizeof CONFLICT_MARK - 1 + CONFLICT_DIGITS)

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
    if (dir->pin == PIN_DAMAGED)
        return -EBADMSG;
    struct sealed_name *sealed = &stored->side;
    if (!name_seal(vault_names(dir->vault), sealed, dir->iv, name))
        return -EINVAL;
    if (needs_side_file(dir, sealed->size)) {
        base64_encode(stored->text, sealed->bytes, SIV_TAG_SIZE);
    } else {
        base64_encode(stored->text, sealed->bytes, sealed->size);
        sealed->size = 0;
    }
    return 0;
}

bool stored_name_tag(uint8_t tag[SIV_TAG_SIZE], const char *text)
{
    /* In a short name the tag's last character shares bits with what follows. */
    char padded[TAG_LENGTH + 2];
    uint8_t bytes[BASE64_DECODED_SIZE(sizeof padded)];
    if (strnlen(text, TAG_LENGTH) < TAG_LENGTH)
        return false;
    memset(padded, 'A', sizeof padded);
    memcpy(padded, text, TAG_LENGTH);
    if (!base64_decode(bytes, padded, sizeof padded))
        return false;
    memcpy(tag, bytes, SIV_TAG_SIZE);
    return true;
}

struct side_file_name side_file_name(const char *text)
{
    struct side_file_name name;
    (void)snprintf(name.text, sizeof name.text, SIDE_FILE_PREFIX "%.*s", (int)TAG_LENGTH, text);
    return name;
}

/* Names under the unpinned IV come from a directory of the same name that another machine made,
 * and that a sync client merged into this one. */
static enum name_kind open_sealed(char *name, const struct dir *dir,
                                  const struct sealed_name *sealed, bool is_whole_name)
{
    const struct name_cipher *cipher = vault_names(dir->vault);
    if (dir->pin != PIN_DAMAGED && name_open(cipher, name, dir->iv, sealed))
        return is_whole_name ? NAME_NORMAL : NAME_CONFLICT;
    if (dir->pin == PIN_PRESENT && name_open(cipher, name, dir->unpinned_iv, sealed))
        return NAME_CONFLICT;
    return NAME_DAMAGED;
}

/* A sync client's suffix may itself look like base64, so every possible length is tried. */
static enum name_kind read_short(char *name, const struct dir *dir, const char *text, size_t run)
{
    struct sealed_name sealed;
    for (sealed.size = NAME_SEALED_MAX; sealed.size > SIV_TAG_SIZE; sealed.size -= NAME_PAD_SIZE) {
        size_t length = BASE64_LENGTH(sealed.size);
        if (length > run || needs_side_file(dir, sealed.size) ||
            !base64_decode(sealed.bytes, text, length))
            continue;
        enum name_kind kind = open_sealed(name, dir, &sealed, text[length] == '\0');
        if (kind != NAME_DAMAGED)
            return kind;
    }
    return NAME_DAMAGED;
}

static int read_long(char *name, const struct dir *dir, const char *text)
{
    uint8_t tag[SIV_TAG_SIZE];
    if (!base64_decode(tag, text, TAG_LENGTH))
        return NAME_DAMAGED;
    struct sealed_name sealed;
    int size = backing_read_small((struct place){dir->fd, side_file_name(text).text}, sealed.bytes,
                                  sizeof sealed.bytes);
    if (size < 0)
        return size == -ENOENT || size == -EBADMSG ? NAME_DAMAGED : size;
    sealed.size = (size_t)size;
    if (!needs_side_file(dir, sealed.size) || memcmp(sealed.bytes, tag, sizeof tag) != 0)
        return NAME_DAMAGED;
    return (int)open_sealed(name, dir, &sealed, text[TAG_LENGTH] == '\0');
}

/* The sync client's own suffix is not authentic, so only a hash of it shows. */
static bool add_conflict_suffix(char *name, const char *text)
{
    uint8_t hash[CONFLICT_DIGITS / 2];
    if (!DERIVE(hash, sizeof hash, "pcafs 1 conflict", {text, strlen(text)}))
        return false;
    size_t length = strnlen(name, NAME_PLAIN_MAX - CONFLICT_SUFFIX_LENGTH);
    (void)snprintf(name + length, CONFLICT_SUFFIX_LENGTH + 1, CONFLICT_MARK "%02x%02x%02x%02x",
                   hash[0], hash[1], hash[2], hash[3]);
    return true;
}

bool name_has_conflict_suffix(const char *name)
{
    size_t length = strlen(name);
    return length > CONFLICT_SUFFIX_LENGTH &&
           strncmp(name + length - CONFLICT_SUFFIX_LENGTH, CONFLICT_MARK,
                   sizeof CONFLICT_MARK - 1) == 0 &&
           strspn(name + length - CONFLICT_DIGITS, "0123456789abcdef") == CONFLICT_DIGITS;
}

bool has_stored_length(size_t length)
{
    size_t size = BASE64_DECODED_SIZE(length);
    return size >= SIV_TAG_SIZE && size % NAME_PAD_SIZE == 0 && BASE64_LENGTH(size) == length;
}

int stored_name_read(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *text)
{
    if (strncmp(text, VAULT_RESERVED_PREFIX, sizeof VAULT_RESERVED_PREFIX - 1) == 0)
        return NAME_RESERVED;
    size_t run = strspn(text, base64_alphabet);
    if (run < TAG_LENGTH)
        return NAME_FOREIGN;
    int kind = (int)read_short(name, dir, text, run);
    if (kind == NAME_DAMAGED)
        kind = read_long(name, dir, text);
    if (kind == NAME_DAMAGED && (text[run] != '\0' || !has_stored_length(run)))
        return NAME_FOREIGN;
    if (kind == NAME_CONFLICT && !add_conflict_suffix(name, text))
        return -ENOMEM;
    return kind;
}
