/* Usage: file_secrets VAULT PASSPHRASE STORED-FILE
 * Prints what opens a stored file, as lines of a name and hexadecimal bytes. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "crypto/format/capsule.h"
#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/change.h"

static void print(const char *name, const uint8_t *bytes, size_t size)
{
    printf("%s ", name);
    for (size_t i = 0; i < size; i++)
        printf("%02x", bytes[i]);
    printf("\n");
}

static bool print_coins(const struct generation *generation, const uint8_t *header)
{
    struct identity *identity = identity_expand(generation->seed, NULL);
    struct mceliece_coins coins;
    bool ok = identity && mceliece_decapsulate(&coins, header_capsule(header) + X25519_SIZE,
                                               identity->mceliece);
    identity_free(identity);
    if (ok) {
        print("r", coins.r, sizeof coins.r);
        print("e", coins.e, sizeof coins.e);
        print("seed", generation->seed, sizeof generation->seed);
    }
    return ok;
}

static bool print_secrets(struct vault *vault, const char *path, struct problem *problem)
{
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (backing_read(fd, header, sizeof header, 0) != sizeof header ||
        vault_open_header(vault, header, &keys) < 0)
        return false;
    print("content-key", keys.content, sizeof keys.content);
    print("coins-key", keys.coins, sizeof keys.coins);
    struct keyring *keyring = vault_read_keyring(vault, problem);
    bool ok = keyring && print_coins(keyring_newest(keyring), header);
    keyring_free(keyring);
    return ok;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    struct problem problem = {.text = "the header does not open"};
    struct vault_key key = {.passphrase = {argv[2], strlen(argv[2])}};
    struct vault *vault = vault_open(argv[1], &key, 0, &problem);
    bool ok = vault && print_secrets(vault, argv[3], &problem);
    vault_close(vault);
    if (!ok)
        (void)fprintf(stderr, "%s\n", problem.text);
    return !ok;
}
