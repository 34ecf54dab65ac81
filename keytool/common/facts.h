/* Named values on standard output: lines for people, or one JSON object. */
#pragma once

#include "crypto/format/keyring.h"
#include "fs/cli/json.h"

#define JSON_OPTION(wanted)                                               \
    {                                                                     \
        .name = "json", .flag = (wanted), .help = "print one JSON object" \
    }

struct facts {
    bool as_json;
    struct json json;
};

struct facts facts_begin(bool as_json);
void facts_end(struct facts *facts);

/* For people, the key's underscores become spaces. */
void fact_text(struct facts *facts, const char *key, const char *text);
void fact_number(struct facts *facts, const char *key, uint64_t number);
void fact_flag(struct facts *facts, const char *key, bool value);
void fact_vault_id(struct facts *facts, const uint8_t id[VAULT_ID_SIZE]);
