#include "fs/mount/command/dispatch.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "crypto/base/bytes.h"
#include "fs/mount/command/actions.h"

static const struct {
    const char *spellings;
    command_function *run;
} actions[] = {
    {"--init -init", action_init},
    {"--status -status", action_status},
    {"-u --unmount -unmount --umount -umount", action_unmount},
};

static const char options_with_value[] = "--passfile --extpass --identity --write-key -o -fo";

/* The words of other tools, listed without dashes. A command matches with or without dashes, and an
 * option only with them. */
static const struct habit {
    const char *words;
    const char *instead;
    bool is_command;
} habits[] = {
    {"init create", "pcafs --init VAULT", true},
    {"status mounts", "pcafs --status", true},
    {"unmount umount lock close", "pcafs -u MOUNTPOINT", true},
    {"mount unlock open", "pcafs VAULT MOUNTPOINT", true},
    {"list", "pcafs --status for the mounts, or pcafs-keytool list VAULT for the members", true},
    {"passwd chpass", "pcafs-keytool passwd VAULT", true},
    {"fsck check", "pcafs-keytool fsck VAULT", true},
    {"info", "pcafs-keytool info VAULT", true},
    {"keygen", "pcafs-keytool keygen NAME", true},
    {"import", "pcafs-keytool import VAULT DIR", true},
    {"export", "pcafs-keytool export VAULT DIR", true},
    {"speed", "pcafs-keytool speed", true},
    {"help", "pcafs --help", true},
    {"version V", "pcafs --version", true},
    {"ro r read-only readonly", "-o ro", false},
    {"rw", "-o rw", false},
    {"allow_other allow-other public", "-o allow_other", false},
    {"allow_root allow-root", "-o allow_root", false},
    {"force_owner force-owner", "-o force_owner=UID:GID", false},
    {"fsname", "-o fsname=NAME", false},
    {"nonempty", "-o nonempty", false},
    {"idle i unmount-idle", "-o idle=TIME", false},
    {"shared sharedstorage", "-o shared", false},
    {"fg", "-f", false},
    {"ko", "-o", false},
    {"S stdin stdinpass", "no option: a passphrase is read from piped standard input", false},
};

/* The list is separated by spaces. */
static bool is_listed(const char *word, size_t length, const char *list)
{
    for (; *list; list += *list == ' ') {
        size_t item = strcspn(list, " ");
        if (item == length && memcmp(list, word, length) == 0)
            return true;
        list += item;
    }
    return false;
}

/* The index of the next word that is not the value of an option, or argc at "--". */
static int next_word(int argc, char **argv, int index)
{
    index += index > 0 && is_listed(argv[index], strlen(argv[index]), options_with_value) ? 2 : 1;
    return index < argc && strcmp(argv[index], "--") != 0 ? index : argc;
}

command_function *dispatch_take_action(int *argc, char **argv)
{
    for (int i = next_word(*argc, argv, 0); i < *argc; i = next_word(*argc, argv, i)) {
        for (size_t j = 0; j < ARRAY_LENGTH(actions); j++) {
            if (!is_listed(argv[i], strlen(argv[i]), actions[j].spellings))
                continue;
            memmove(argv + i, argv + i + 1, (size_t)(*argc - i) * sizeof *argv);
            --*argc;
            return actions[j].run;
        }
    }
    return NULL;
}

static const struct habit *find_habit(const char *word)
{
    const char *bare = word + strspn(word, "-");
    for (size_t i = 0; i < ARRAY_LENGTH(habits); i++) {
        if ((bare != word || habits[i].is_command) &&
            is_listed(bare, strcspn(bare, "="), habits[i].words))
            return &habits[i];
    }
    return NULL;
}

static bool is_folder(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

void dispatch_explain_habit(int argc, char **argv, struct problem *problem)
{
    bool is_usage = problem->status == STATUS_USAGE;
    if (!is_usage && problem->status != STATUS_NOT_A_VAULT)
        return;
    bool has_seen_argument = false;
    for (int i = next_word(argc, argv, 0); i < argc; i = next_word(argc, argv, i)) {
        const char *word = argv[i];
        bool is_option = word[0] == '-';
        bool may_be_habit =
            is_option ? is_usage && strcmp(word, "--help") != 0 && strcmp(word, "--version") != 0
                      : !has_seen_argument && !is_folder(word);
        const struct habit *habit = may_be_habit ? find_habit(word) : NULL;
        if (habit) {
            fail(problem, problem->status, "%s '%.*s'; use %s",
                 is_option ? "unknown option" : "there is no vault or command",
                 (int)strcspn(word, "="), word, habit->instead);
            return;
        }
        has_seen_argument |= !is_option;
    }
}
