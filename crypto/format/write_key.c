#include "crypto/format/write_key.h"

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"

_Static_assert(sizeof(struct write_key) == 116 + sizeof(struct public_key), "no padding");

struct write_key *write_key_new(const struct keyring *keyring)
{
    const struct generation *newest = keyring_newest(keyring);
    struct write_key *key = secret_alloc(sizeof *key);
    struct public_key *public_key = public_key_of_seed(newest->seed);
    if (key && public_key && generation_mark(&key->mark, newest)) {
        memcpy(key->vault_id, keyring->vault_id, VAULT_ID_SIZE);
        store_le32(key->generation, newest->number);
        memcpy(key->name_secret, keyring->name_secret, NAME_SECRET_SIZE);
        memcpy(key->generation_secret, newest->secret, GENERATION_SECRET_SIZE);
        memcpy(&key->public_key, public_key, sizeof *public_key);
    } else {
        secret_free(key);
        key = NULL;
    }
    public_key_free(public_key);
    return key;
}
