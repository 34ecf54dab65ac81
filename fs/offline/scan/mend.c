#include "fs/offline/scan/mend.h"

#include <string.h>

#include "fs/offline/scan/mend_budget.h"
#include "fs/store/backing.h"
#include "fs/vault/content/content.h"

/* The magic, the version, the flags and the generation's number. */
#define HEADER_PREAMBLE_SIZE ((size_t)16)

/* Flips each bit in turn, and stops with the first flip that fits() accepts in place. */
static bool try_flips(void *bytes, size_t size, bool (*fits)(void *), void *context)
{
    for (size_t bit = 0; bit < 8 * size; bit++) {
        uint8_t *byte = (uint8_t *)bytes + bit / 8;
        uint8_t mask = (uint8_t)(1U << bit % 8);
        *byte ^= mask;
        if (fits(context))
            return true;
        *byte ^= mask;
    }
    return false;
}

int header_verify(struct vault *vault, const uint8_t header[HEADER_SIZE])
{
    int result = vault_verify_header(vault, header);
    return result == -EIO ? CONTENT_BAD_HEADER : result;
}

struct header_trial {
    struct vault *vault;
    const uint8_t *header;
};

static bool header_fits(void *context)
{
    const struct header_trial *trial = context;
    return header_verify(trial->vault, trial->header) == 0;
}

bool mend_header(struct vault *vault, uint8_t header[HEADER_SIZE], int error)
{
    struct header_trial trial = {vault, header};
    return try_flips(header, error == CONTENT_BAD_HEADER ? HEADER_SIZE : HEADER_PREAMBLE_SIZE,
                     header_fits, &trial);
}

struct name_trial {
    const struct dir *dir;
    char name[NAME_PLAIN_MAX + 1];
    char text[NAME_MAX + 1];
    size_t length;
    struct side_file_name side_name;
    struct sealed_name side;
};

static bool is_file_name(const char *text, size_t length)
{
    return strcspn(text, "/") == length;
}

static bool text_fits(void *context)
{
    struct name_trial *trial = context;
    return is_file_name(trial->text, trial->length) &&
           stored_name_open(trial->name, trial->dir, trial->text);
}

static bool side_fits(void *context)
{
    struct name_trial *trial = context;
    uint8_t tag[SIV_TAG_SIZE];
    return stored_name_tag(tag, trial->text) && memcmp(tag, trial->side.bytes, sizeof tag) == 0 &&
           name_open(vault_names(trial->dir->vault), trial->name, trial->dir->iv, &trial->side);
}

static bool read_side(struct name_trial *trial)
{
    int size = backing_read_small((struct place){trial->dir->fd, trial->side_name.text},
                                  trial->side.bytes, sizeof trial->side.bytes);
    trial->side.size = size < 0 ? 0 : (size_t)size;
    return trial->side.size > SIV_TAG_SIZE;
}

static bool side_name_fits(void *context)
{
    struct name_trial *trial = context;
    return is_file_name(trial->side_name.text, sizeof trial->side_name.text - 1) &&
           read_side(trial) && side_fits(trial);
}

static bool mend_side_file(struct name_trial *trial)
{
    trial->side_name = side_file_name(trial->text);
    if (!is_file_name(trial->side_name.text, sizeof trial->side_name.text - 1))
        return false;
    if (read_side(trial))
        return try_flips(trial->side.bytes, trial->side.size, side_fits, trial);
    return try_flips(trial->side_name.text, sizeof trial->side_name.text - 1, side_name_fits,
                     trial);
}

bool mend_name(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *stored_name)
{
    if (!mend_budget_allows(MEND_NAME)) {
        mend_budget_skip(MEND_NAME);
        return false;
    }
    mend_budget_spend(MEND_NAME);
    struct name_trial trial = {.dir = dir, .length = strlen(stored_name)};
    memcpy(trial.text, stored_name, trial.length + 1);
    bool mended = (trial.length == TAG_LENGTH && mend_side_file(&trial)) ||
                  try_flips(trial.text, trial.length, text_fits, &trial);
    if (mended)
        memcpy(name, trial.name, sizeof trial.name);
    return mended;
}
