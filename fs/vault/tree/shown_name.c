#include "fs/vault/tree/shown_name.h"

#include <errno.h>
#include <string.h>
#include <utf8proc.h>

#include "fs/util/text.h"
#include "fs/vault/tree/name_cache.h"
#include "fs/vault/tree/name_mark.h"

/* Random bytes end in this many zeros once in 2^24 times. */
#define TELLING_PADDING 3

static bool is_text(const char *name)
{
    utf8proc_int32_t character;
    for (const uint8_t *at = (const uint8_t *)name; *at;) {
        utf8proc_ssize_t size = utf8proc_iterate(at, -1, &character);
        if (size <= 0 || !text_is_safe(character))
            return false;
        at += size;
    }
    return true;
}

/* Most random bytes decrypt to something that Linux would take for a name. */
static bool is_plausible(const char *name, const struct sealed_name *sealed)
{
    return sealed->size - SIV_TAG_SIZE - strlen(name) >= TELLING_PADDING || is_text(name);
}

/* Each of the three steps gives 1 if it has named the entry, 0 if not, or a negative errno. */
static int open_under_own_ivs(struct shown_name *shown, struct name_forms *forms)
{
    const struct dir *dir = forms->dir;
    const struct name_cipher *cipher = vault_names(dir->vault);
    int result;
    while ((result = name_forms_next(forms)) > 0) {
        shown->kind = forms->has_suffix ? NAME_CONFLICT : NAME_NORMAL;
        if (name_cache_open(dir, shown->text, &forms->sealed))
            break;
        shown->kind = NAME_MERGED;
        if ((dir_is_pinned(dir) || dir->pin == PIN_OUTSIDE) &&
            name_open(cipher, shown->text, dir->unpinned_iv, &forms->sealed))
            break;
    }
    return result;
}

static int open_under_other_pins(struct shown_name *shown, struct name_forms *forms,
                                 struct iv_search *search)
{
    shown->kind = NAME_STRAY;
    int result;
    while ((result = name_forms_next(forms)) > 0)
        if (iv_search_open(search, shown->text, forms->dir, &forms->sealed))
            break;
    return result;
}

static int decrypt_without_iv(struct shown_name *shown, struct name_forms *forms)
{
    shown->kind = NAME_UNVERIFIED;
    int result;
    while ((result = name_forms_next(forms)) > 0)
        if (name_decrypt_unverified(vault_names(forms->dir->vault), shown->text, &forms->sealed) &&
            is_plausible(shown->text, &forms->sealed))
            break;
    return result;
}

/* Sets the kind, and the text without its mark. */
static int read_unmarked(struct shown_name *shown, const struct dir *dir, const char *stored_name,
                         struct iv_search *search)
{
    struct name_forms forms;
    int result = open_under_own_ivs(shown, name_forms_start(&forms, dir, stored_name));
    if (result == 0 && search)
        result = open_under_other_pins(shown, name_forms_start(&forms, dir, stored_name), search);
    if (result > 0 && !forms.has_suffix)
        memcpy(shown->own, shown->text, strlen(shown->text) + 1);
    if (result == 0)
        result = decrypt_without_iv(shown, name_forms_start(&forms, dir, stored_name));
    if (result == 0) {
        shown->kind = has_stored_shape(stored_name) ? NAME_LOST : NAME_FOREIGN;
        shown->text[0] = '\0';
    }
    return result < 0 ? result : 0;
}

int shown_name_read(struct shown_name *shown, const struct dir *dir, const char *stored_name,
                    struct iv_search *search)
{
    shown->kind = NAME_RESERVED;
    shown->text[0] = shown->own[0] = '\0';
    if (strncmp(stored_name, VAULT_RESERVED_PREFIX, strlen(VAULT_RESERVED_PREFIX)) == 0)
        return 0;
    int result = read_unmarked(shown, dir, stored_name, search);
    if (result < 0 || shown->kind == NAME_NORMAL || !name_is_users(shown->kind))
        return result;
    /* A sync client's own suffix is not authentic, so only a hash of it shows. */
    uint32_t hash;
    if (!name_mark_hash(&hash, stored_name))
        return -ENOMEM;
    name_mark_add(shown->text, name_is_authentic(shown->kind) ? MARK_CONFLICT : MARK_RECOVERED,
                  hash);
    return 0;
}
