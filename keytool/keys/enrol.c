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

bool enrolment_with_passphrase(struct enrolment *enrolment, const char *label,
                               const struct passphrase_source *source, struct kdf_cost cost,
                               struct problem *problem)
{
    enrolment->passphrase = passphrase_read_new(source, "New passphrase", problem);
    if (!enrolment->passphrase)
        return false;
    struct span passphrase = {enrolment->passphrase->bytes, enrolment->passphrase->size};
    enrolment->member = new_member_with_passphrase(label, passphrase, cost, problem);
    return enrolment->member != NULL;
}

bool enrolment_with_key_file(struct enrolment *enrolment, const char *label, const char *path,
                             struct problem *problem)
{
    struct public_key *key = key_file_read_public(path, problem);
    enrolment->member = key ? new_member_with_key(label, key, problem) : NULL;
    return enrolment->member != NULL;
}

bool enrolment_for_recovery(struct enrolment *enrolment, const char *label, struct problem *problem)
{
    enrolment->member = new_member_for_recovery(label, problem);
    return enrolment->member != NULL;
}

void enrolment_free(struct enrolment *enrolment)
{
    new_member_free(enrolment->member);
    passphrase_free(enrolment->passphrase);
}

bool recovery_key_print(const struct enrolment *enrolment, const char *label,
                        struct problem *problem)
{
    log_line("the recovery key opens everything, and is shown only now; write it down and keep it "
             "away from the vault:");
    char text[RECOVERY_TEXT_SIZE];
    bool ok = recovery_encode(text, new_member_seed(enrolment->member));
    text[sizeof text - 1] = '\n';
    /* This bypasses stdio, whose buffer would keep a copy. */
    int result = ok ? write_fully(STDOUT_FILENO, text, sizeof text) : -ENOMEM;
    secret_wipe(text, sizeof text);
    return result == 0 ||
           fail(problem, STATUS_FAILED,
                "cannot print the recovery key: %s; remove the member \"%s\" and add another",
                strerror(-result), label);
}
