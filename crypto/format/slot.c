#include "crypto/format/slot.h"

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"

static struct block_cipher *slot_cipher(const char *label, const struct capsule_secret *hidden,
                                        const uint8_t key_hash[HASH_SIZE],
                                        const uint8_t capsule[CAPSULE_SIZE])
{
    struct file_keys keys;
    struct block_cipher *cipher = NULL;
    if (DERIVE(&keys, sizeof keys, label, {hidden, sizeof *hidden}, {key_hash, HASH_SIZE},
               {capsule, CAPSULE_SIZE}))
        cipher = block_cipher_new(&keys);
    secret_wipe(&keys, sizeof keys);
    return cipher;
}

bool slot_seal(uint8_t slot[SLOT_SIZE], const char *label, const uint8_t key[SLOT_KEY_SIZE],
               const struct public_key *recipient, const uint8_t key_hash[HASH_SIZE])
{
    struct agreement agreement;
    struct capsule_secret hidden;
    struct block_cipher *cipher = NULL;
    uint8_t nonce[BLOCK_NONCE_SIZE];
    if (agreement_make(&agreement, recipient) && capsule_make(slot, &hidden, &agreement, recipient))
        cipher = slot_cipher(label, &hidden, key_hash, slot);
    bool ok = cipher && random_bytes(nonce, sizeof nonce) &&
              blocks_seal(cipher, slot + CAPSULE_SIZE, key, SLOT_KEY_SIZE, 0, 1, nonce);
    block_cipher_free(cipher);
    secret_wipe(&hidden, sizeof hidden);
    secret_wipe(&agreement, sizeof agreement);
    return ok;
}

enum verdict slot_open(uint8_t key[SLOT_KEY_SIZE], const char *label, const uint8_t slot[SLOT_SIZE],
                       const struct identity *identity)
{
    struct agreement agreement;
    struct capsule_secret hidden;
    enum verdict verdict = VERDICT_WRONG_KEY;
    if (agreement_recover(&agreement, slot, identity) &&
        capsule_open(&hidden, slot, &agreement, identity)) {
        struct block_cipher *cipher = slot_cipher(label, &hidden, identity->key_hash, slot);
        if (!cipher)
            verdict = VERDICT_FAILED;
        else if (blocks_open(cipher, key, slot + CAPSULE_SIZE, SLOT_KEY_SIZE, 0, 1) == 1)
            verdict = VERDICT_OK;
        block_cipher_free(cipher);
    }
    secret_wipe(&hidden, sizeof hidden);
    secret_wipe(&agreement, sizeof agreement);
    return verdict;
}
