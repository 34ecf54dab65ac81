#include "fs/cli/json.h"

#include <inttypes.h>
#include <string.h>
#include <utf8proc.h>

#include "fs/util/text.h"

#define REPLACEMENT_CHARACTER 0xfffd

/* False if the text is not UTF-8. */
static bool write_characters(FILE *out, const char *text)
{
    bool is_utf8 = true;
    const uint8_t *end = (const uint8_t *)text + strlen(text);
    for (const uint8_t *at = (const uint8_t *)text; at < end;) {
        utf8proc_int32_t character;
        utf8proc_ssize_t size = utf8proc_iterate(at, end - at, &character);
        if (size <= 0) {
            is_utf8 = false;
            size = 1;
            (void)fprintf(out, "\\u%04x", REPLACEMENT_CHARACTER);
        } else if (!text_is_safe(character)) {
            (void)fprintf(out, "\\u%04x", (unsigned)character);
        } else {
            if (character == '"' || character == '\\')
                (void)fputc('\\', out);
            (void)fwrite(at, 1, (size_t)size, out);
        }
        at += size;
    }
    return is_utf8;
}

static void begin_value(struct json *json, const char *key)
{
    if (json->needs_comma)
        (void)fputc(',', json->out);
    json->needs_comma = true;
    if (key) {
        (void)fputc('"', json->out);
        write_characters(json->out, key);
        (void)fputs("\":", json->out);
    }
}

static void begin_container(struct json *json, const char *key, char bracket)
{
    begin_value(json, key);
    (void)fputc(bracket, json->out);
    json->depth++;
    json->needs_comma = false;
}

static void end_container(struct json *json, char bracket)
{
    (void)fputc(bracket, json->out);
    json->needs_comma = --json->depth > 0;
    if (json->depth == 0)
        (void)fputc('\n', json->out);
}

void json_begin_object(struct json *json, const char *key)
{
    begin_container(json, key, '{');
}

void json_end_object(struct json *json)
{
    end_container(json, '}');
}

void json_begin_array(struct json *json, const char *key)
{
    begin_container(json, key, '[');
}

void json_end_array(struct json *json)
{
    end_container(json, ']');
}

static void write_hex_member(FILE *out, const char *key, const char *text)
{
    (void)fputs(",\"", out);
    write_characters(out, key);
    (void)fputs("_hex\":\"", out);
    for (; *text; text++)
        (void)fprintf(out, "%02x", (unsigned char)*text);
    (void)fputc('"', out);
}

void json_string(struct json *json, const char *key, const char *text)
{
    begin_value(json, key);
    if (!text) {
        (void)fputs("null", json->out);
        return;
    }
    (void)fputc('"', json->out);
    bool is_utf8 = write_characters(json->out, text);
    (void)fputc('"', json->out);
    if (!is_utf8 && key)
        write_hex_member(json->out, key, text);
}

void json_number(struct json *json, const char *key, uint64_t number)
{
    begin_value(json, key);
    (void)fprintf(json->out, "%" PRIu64, number);
}

void json_bool(struct json *json, const char *key, bool value)
{
    begin_value(json, key);
    (void)fputs(value ? "true" : "false", json->out);
}
