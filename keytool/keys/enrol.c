#include "keytool/keys/enrol.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "crypto/format/recovery.h"
#include "fs/cli/key_file.h"
#include "fs/util/log.h"
#include "fs/util/whole_io.h"

#define PUBLIC_SUFFIX ".pub"

bool kdf_cost_parse(struct kdf_cost *cost, const char *text, struct problem *problem)
{
    if (!text || strcmp(text, "default") == 0)
        *cost = KDF_COST_DEFAULT;
    else if (strcmp(text, "high") == 0)
        *cost = KDF_COST_HIGH;
    else if (strcmp(text, "test") == 0)
        *cost = KDF_COST_TEST;
    else
        return fail(problem, STATUS_USAGE, "--kdf-cost is default, high or test, not \"%s\"", text);
    return true;
}

void label_of_key_file(char label[LABEL_MAX + 1], const char *path)
{
    const char *slash = strrchr(path, '/');
    (void)snprintf(label, LABEL_MAX + 1, "%s", slash && slash[1] ? slash + 1 : path);
    char *dot = strrchr(label, '.');
    if (dot && dot != label && strcmp(dot, PUBLIC_SUFFIX) == 0)
        *dot = '\0';
}

bool recruit_with_passphrase(struct recruit *recruit, const char *label,
                             const struct passphrase_source *source, struct kdf_cost cost,
                             struct problem *problem)
{
    recruit->passphrase = passphrase_read_new(source, "New passphrase", problem);
    if (!recruit->passphrase)
        return false;
    struct span passphrase = {recruit->passphrase->bytes, recruit->passphrase->size};
    recruit->member = new_member_with_passphrase(label, passphrase, cost, problem);
    return recruit->member != NULL;
}

bool recruit_with_key_file(struct recruit *recruit, const char *label, const char *path,
                           struct problem *problem)
{
    struct public_key *key = key_file_read_public(path, problem);
    recruit->member = key ? new_member_with_key(label, key, problem) : NULL;
    return recruit->member != NULL;
}

bool recruit_for_recovery(struct recruit *recruit, const char *label, struct problem *problem)
{
    recruit->member = new_member_for_recovery(label, problem);
    return recruit->member != NULL;
}

void recruit_free(struct recruit *recruit)
{
    new_member_free(recruit->member);
    passphrase_free(recruit->passphrase);
}

bool recovery_key_print(const struct recruit *recruit, const char *label, struct problem *problem)
{
    log_line("the recovery key opens everything, and is shown only now; write it down and keep it "
             "away from the vault:");
    char text[RECOVERY_TEXT_SIZE];
    bool ok = recovery_encode(text, new_member_seed(recruit->member));
    text[sizeof text - 1] = '\n';
    /* This bypasses stdio, whose buffer would keep a copy. */
    int result = ok ? write_fully(STDOUT_FILENO, text, sizeof text) : -ENOMEM;
    secret_wipe(text, sizeof text);
    return result == 0 ||
           fail(problem, STATUS_FAILED,
                "cannot print the recovery key: %s; remove the member \"%s\" and add another",
                strerror(-result), label);
}
