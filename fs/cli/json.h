/* Writes one JSON value on one line, always in valid UTF-8.
 *
 *     struct json json = {.out = stdout};
 *     json_begin_object(&json, NULL);
 *     json_string(&json, "label", label);
 *     json_end_object(&json);
 *
 * The key is NULL at the top and inside an array. A failed write shows in ferror(out). */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct json {
    FILE *out;
    unsigned depth;
    bool needs_comma;
};

void json_begin_object(struct json *json, const char *key);
void json_end_object(struct json *json);
void json_begin_array(struct json *json, const char *key);
void json_end_array(struct json *json);

/* NULL text is null. In text that is not UTF-8, each bad byte shows as U+FFFD, and a second member
 * "KEY_hex" follows with all the exact bytes. So a user's text always needs a key. */
void json_string(struct json *json, const char *key, const char *text);

void json_number(struct json *json, const char *key, uint64_t number);
void json_bool(struct json *json, const char *key, bool value);
