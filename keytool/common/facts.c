#include "keytool/common/facts.h"

#include <inttypes.h>

#include "fs/util/text.h"

struct facts facts_begin(bool as_json)
{
    struct facts facts = {.as_json = as_json, .json = {.out = stdout}};
    if (as_json)
        json_begin_object(&facts.json, NULL);
    return facts;
}

void facts_end(struct facts *facts)
{
    if (facts->as_json)
        json_end_object(&facts->json);
}

void fact_text(struct facts *facts, const char *key, const char *text)
{
    if (facts->as_json) {
        json_string(&facts->json, key, text);
        return;
    }
    for (; *key; key++)
        (void)putchar(*key == '_' ? ' ' : *key);
    (void)fputs(": ", stdout);
    text_write_escaped(stdout, text);
    (void)putchar('\n');
}

void fact_number(struct facts *facts, const char *key, uint64_t number)
{
    char text[24];
    (void)snprintf(text, sizeof text, "%" PRIu64, number);
    if (facts->as_json)
        json_number(&facts->json, key, number);
    else
        fact_text(facts, key, text);
}

void fact_flag(struct facts *facts, const char *key, bool value)
{
    if (facts->as_json)
        json_bool(&facts->json, key, value);
    else
        fact_text(facts, key, value ? "yes" : "no");
}

void fact_vault_id(struct facts *facts, const uint8_t id[VAULT_ID_SIZE])
{
    char text[2 * VAULT_ID_SIZE + 1];
    for (size_t i = 0; i < VAULT_ID_SIZE; i++)
        (void)snprintf(text + 2 * i, 3, "%02x", id[i]);
    fact_text(facts, "vault_id", text);
}
