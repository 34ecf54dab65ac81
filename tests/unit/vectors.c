#include "tests/unit/vectors.h"

#include <limits.h>
#include <openssl/crypto.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define FIELD_LIMIT 8

static size_t split(char *fields[FIELD_LIMIT], char *line)
{
    size_t count = 0;
    char *rest;
    while (count < FIELD_LIMIT && (fields[count] = strtok_r(count ? NULL : line, " \n", &rest)))
        count++;
    return count;
}

void vectors_each(const char *name, size_t field_count, void (*check)(char *const *fields))
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/%s", VECTORS_FOLDER, name);
    FILE *file = fopen(path, "re");
    if (!file) {
        fail_msg("cannot open %s", path);
        return;
    }
    char *line = NULL;
    size_t capacity = 0;
    size_t checked = 0;
    while (getline(&line, &capacity, file) > 0) {
        if (line[0] == '#')
            continue;
        char *fields[FIELD_LIMIT] = {0};
        size_t count = split(fields, line);
        assert_int_equal(count, field_count ? field_count : count);
        check(fields);
        checked++;
    }
    free(line);
    assert_int_equal(fclose(file), 0);
    assert_int_not_equal(checked, 0);
}

size_t vectors_hex(uint8_t *bytes, size_t capacity, const char *text)
{
    size_t size = 0;
    if (strcmp(text, "-") != 0)
        assert_true(OPENSSL_hexstr2buf_ex(bytes, capacity, &size, text, '\0'));
    return size;
}
