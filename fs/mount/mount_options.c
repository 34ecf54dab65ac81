#include "fs/mount/mount_options.h"

#include <ctype.h>
#include <fuse_opt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/cli/options.h"
#include "fs/cli/suggest.h"
#include "fs/mount/word_list.h"
#include "fs/util/log.h"

#define IDLE_SECONDS_MAX ((uint64_t)366 * 24 * 3600)

static const char *const kernel_words[] = {
    "dev", "nodev", "suid", "nosuid", "exec", "noexec", "sync", "async", "dirsync", "auto_unmount",
};

/* mount(8) passes these on from fstab. They are its own business, or always in force. */
static const char *const ignored_words[] = {
    "defaults",
    "auto",
    "noauto",
    "nofail",
    "_netdev",
    "user",
    "users",
    "nouser",
    "owner",
    "group",
    "relatime",
    "norelatime",
    "diratime",
    "nodiratime",
    "nostrictatime",
    "nolazytime",
    "default_permissions",
};
static const char *const ignored_prefixes[] = {"x-", "X-", "comment=", "user="};

/* A word of our own: it sets or clears a flag, or takes a value. */
struct word {
    const char *name;
    bool *flag;
    bool clears;
    const char **value;
};

static const char words_help[] =
    "words, separated by commas (\\, is a comma):\n"
    "  ro, rw         read-only, or not\n"
    "  allow_other    let other users in, by modes and owners\n"
    "  allow_root     let root in, and no other user\n"
    "  force_owner=UID:GID    show all files as theirs\n"
    "  nosymfollow    do not follow symbolic links\n"
    "  nonempty       do not warn of files under the mount point\n"
    "  fsname=NAME, subtype=NAME    the source and type that are shown\n"
    "  shared         other mounts use this vault at the same time\n"
    "  shared_vault   the same, for fstab and mount(8)\n"
    "  idle=TIME      unmount when unused for TIME: 90s, 10m, 2h\n"
    "  keep_keys      under a write key, let new files be reopened\n"
    "  nowriteback    store every write() before it returns (default)\n"
    "  writeback      let the kernel gather writes: errors come late\n"
    "  nolog          keep no crash log: a power cut can then damage files\n"
    "  nospin         never poll for the next request\n"
    "  passfile=FILE, extpass=COMMAND, identity=FILE,\n"
    "  write_key=FILE, accept_vault    as the options above\n"
    "and the usual words of mount(8), such as nosuid and noexec";

static bool is_among(const char *word, const char *const *list, size_t count,
                     struct suggestion *suggestion)
{
    for (size_t i = 0; i < count; i++) {
        if (strcmp(word, list[i]) == 0)
            return true;
        suggestion_offer(suggestion, list[i]);
    }
    return false;
}

static bool has_ignored_prefix(const char *word)
{
    for (size_t i = 0; i < ARRAY_LENGTH(ignored_prefixes); i++) {
        if (strncmp(word, ignored_prefixes[i], strlen(ignored_prefixes[i])) == 0)
            return true;
    }
    return false;
}

static bool set_own(const struct word *word, const char *value, struct problem *problem)
{
    if (word->flag && value)
        return fail(problem, STATUS_USAGE, "-o %s takes no value", word->name);
    if (word->flag) {
        *word->flag = !word->clears;
        return true;
    }
    if (!value || !*value)
        return fail(problem, STATUS_USAGE, "-o %s needs a value, as in %s=VALUE", word->name,
                    word->name);
    if (*word->value)
        return fail(problem, STATUS_USAGE, "%s is given twice", word->name);
    *word->value = value;
    return true;
}

static bool take_word(struct mount_options *options, const struct word *own, char *text,
                      struct problem *problem)
{
    if (!*text || has_ignored_prefix(text))
        return true;
    char *value = text;
    const char *name = strsep(&value, "=");
    struct suggestion suggestion = {.typed = name};
    for (; own->name; own++) {
        if (strcmp(name, own->name) == 0)
            return set_own(own, value, problem);
        if (own->value || !value)
            suggestion_offer(&suggestion, own->name);
    }
    /* The words below take no value, so a word with one is not a misspelling of them: uid=1000 must
     * not suggest suid. */
    const char *nearest_own = suggestion.best;
    bool for_kernel = is_among(name, kernel_words, ARRAY_LENGTH(kernel_words), &suggestion);
    if (for_kernel || is_among(name, ignored_words, ARRAY_LENGTH(ignored_words), &suggestion)) {
        if (value)
            return fail(problem, STATUS_USAGE, "-o %s takes no value", name);
        if (strcmp(name, "sync") == 0 || strcmp(name, "async") == 0)
            options->sync = strcmp(name, "sync") == 0;
        options->dirsync |= strcmp(name, "dirsync") == 0;
        return !for_kernel || fuse_opt_add_opt(&options->kernel_words, name) == 0 ||
               fail(problem, STATUS_FAILED, "out of memory");
    }
    if (strcmp(name, "remount") == 0)
        return fail(problem, STATUS_USAGE,
                    "a mount's options cannot be changed; unmount it and mount it again");
    const char *nearest = value ? nearest_own : suggestion.best;
    if (nearest)
        return fail(problem, STATUS_USAGE, "unknown option -o %s; did you mean -o %s?", name,
                    nearest);
    return fail(problem, STATUS_USAGE, "unknown option -o %s; see pcafs --help", name);
}

static bool is_known(const struct word *own, const char *text)
{
    char name[32];
    (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(text, "=,"), text);
    for (; own->name; own++) {
        if (strcmp(name, own->name) == 0)
            return true;
    }
    return is_among(name, kernel_words, ARRAY_LENGTH(kernel_words),
                    &(struct suggestion){.typed = name});
}

/* mount(8) ignores escapes. From "passfile=a\,ro,idle=1m" it takes "ro" for itself, and we get
 * "passfile=a\,idle=1m". The lost word cannot be had back, but the sign of it is an escaped comma
 * at the end or before another option. text is where the word began, with its escapes. */
static bool was_cut_by_mount(const struct word *own, const char *text, const char *word)
{
    const char *equals = strchr(word, '=');
    if (!equals || access(equals + 1, F_OK) == 0)
        return false;
    for (; *text && *text != ','; text += text[0] == '\\' ? 2 : 1) {
        if (text[0] == '\\' && (!text[1] || (text[1] == ',' && is_known(own, text + 2))))
            return true;
    }
    return false;
}

static bool take_words(struct mount_options *options, const struct word *own,
                       const struct option_list *lists, struct problem *problem)
{
    size_t size = 1;
    for (size_t i = 0; i < lists->count; i++)
        size += strlen(lists->items[i]) + 1;
    char *word = options->words = malloc(size);
    if (!word)
        return fail(problem, STATUS_FAILED, "out of memory");
    for (size_t i = 0; i < lists->count; i++) {
        for (const char *rest = lists->items[i]; rest; word += size) {
            const char *start = rest;
            rest = word_list_split(word, start);
            size = strlen(word) + 1;
            if (word_list_is_from_mount(lists->items[i]) && was_cut_by_mount(own, start, word))
                return fail(problem, STATUS_USAGE,
                            "mount took what followed \\, in -o %.*s for an option of its own; put "
                            "the value in double quotes instead, as in passfile=\"/keys/a,ro\"",
                            (int)strcspn(word, "="), word);
            if (!take_word(options, own, word, problem))
                return false;
        }
    }
    return true;
}

static bool parse_duration(uint64_t *seconds, const char *text, struct problem *problem)
{
    static const struct {
        const char *suffix;
        uint64_t seconds;
    } units[] = {{"", 1}, {"s", 1}, {"m", 60}, {"h", 3600}, {"d", 86400}};
    char *suffix;
    uint64_t count = strtoull(text, &suffix, 10);
    for (size_t i = 0; isdigit((unsigned char)*text) && i < ARRAY_LENGTH(units); i++) {
        if (strcmp(suffix, units[i].suffix) == 0 && count > 0 &&
            count <= IDLE_SECONDS_MAX / units[i].seconds) {
            *seconds = count * units[i].seconds;
            return true;
        }
    }
    return fail(problem, STATUS_USAGE,
                "-o idle=%s is not a time from 1s to 366d; write it as in 90s, 10m or 2h", text);
}

/* Gives what follows the number, or NULL. chown() takes the highest number for "no change". */
static const char *parse_id(uint32_t *id, const char *text)
{
    char *end;
    uint64_t number = strtoull(text, &end, 10);
    *id = (uint32_t)number;
    return isdigit((unsigned char)*text) && number < UINT32_MAX ? end : NULL;
}

static bool parse_owner(struct mount_options *options, const char *text, struct problem *problem)
{
    struct forced_owner *owner = &options->forced_owner;
    const char *rest = parse_id(&owner->user, text);
    rest = rest && *rest == ':' ? parse_id(&owner->group, rest + 1) : NULL;
    if (!rest || *rest)
        return fail(problem, STATUS_USAGE,
                    "-o force_owner=%s is not two numbers; write it as in 1000:1000", text);
    owner->is_set = true;
    if (owner->user != geteuid() && !options->allow_other)
        log_line("warning: user %u cannot enter this mount without -o allow_other", owner->user);
    return true;
}

static bool is_plain_name(const char *text)
{
    while (isalnum((unsigned char)*text) || (*text && strchr("._-+", *text)))
        text++;
    return *text == '\0';
}

static bool check_combination(const struct mount_options *options, struct problem *problem)
{
    if (options->allow_root && options->allow_other)
        return fail(problem, STATUS_USAGE, "-o allow_root cannot be combined with -o allow_other");
    if (options->subtype && !is_plain_name(options->subtype))
        return fail(problem, STATUS_USAGE, "-o subtype takes only letters, digits and . _ - +");
    if (options->writeback && (options->no_writeback || options->shared))
        return fail(problem, STATUS_USAGE, "-o writeback cannot be combined with -o %s",
                    options->shared ? "shared" : "nowriteback");
    if (options->keep_keys && !options->credential.write_key)
        return fail(problem, STATUS_USAGE, "-o keep_keys is only for mounts with --write-key");
    return true;
}

static bool parse_words(struct mount_options *options, const struct option_list *lists,
                        struct problem *problem)
{
    const char *idle = NULL;
    const char *owner = NULL;
    bool read_write = false; /* rw is the default, and mount(8) adds it unasked, so it is ignored
                                and ro wins in any order. */
    const struct word own[] = {
        {"ro", .flag = &options->read_only},
        {"rw", .flag = &read_write},
        {"allow_other", .flag = &options->allow_other},
        {"allow_root", .flag = &options->allow_root},
        {"force_owner", .value = &owner},
        {"nonempty", .flag = &options->nonempty},
        {"fsname", .value = &options->fsname},
        {"subtype", .value = &options->subtype},
        /* libfuse refuses "atime" from 3.15 on. It only undoes "noatime". */
        {"noatime", .flag = &options->no_atime},
        {"atime", .flag = &options->no_atime, .clears = true},
        {"nosymfollow", .flag = &options->no_symfollow},
        {"symfollow", .flag = &options->no_symfollow, .clears = true},
        {"shared", .flag = &options->shared},
        /* mount(8) keeps "shared" for itself, as a kind of propagation. */
        {"shared_vault", .flag = &options->shared},
        {"idle", .value = &idle},
        {"keep_keys", .flag = &options->keep_keys},
        {"writeback", .flag = &options->writeback},
        {"nowriteback", .flag = &options->no_writeback},
        {"nolog", .flag = &options->no_log},
        {"nospin", .flag = &options->no_spin},
        {"passfile", .value = &options->credential.passfile},
        {"extpass", .value = &options->credential.extpass},
        {"identity", .value = &options->credential.identity},
        {"write_key", .value = &options->credential.write_key},
        {"accept_vault", .flag = &options->accept_vault},
        {0},
    };
    return take_words(options, own, lists, problem) &&
           (!idle || parse_duration(&options->idle_seconds, idle, problem)) &&
           (!owner || parse_owner(options, owner, problem)) && check_combination(options, problem);
}

bool mount_options_parse(struct mount_options *options, int argc, char **argv,
                         struct problem *problem)
{
    *options = (struct mount_options){0};
    struct option_list lists = {0};
    /* An action never gets here on its own. Its row is for the help. */
    bool has_action = false;
    bool has_json = false;
    const struct option_spec specs[] = {
        CREDENTIAL_OPTIONS(&options->credential),
        {.name = "write-key",
         .shown = "FILE",
         .value = &options->credential.write_key,
         .help = "mount write-only: files can be stored but not read"},
        ACCEPT_VAULT_OPTION(&options->accept_vault),
        {.name = "foreground",
         .letter = 'f',
         .flag = &options->foreground,
         .help = "stay in the foreground, and log to standard error"},
        {.letter = 'o', .shown = "OPTIONS", .list = &lists, .help = words_help},
        {.name = "init",
         .flag = &has_action,
         .help = "create VAULT, with the options of pcafs-keytool init"},
        {.name = "unmount",
         .letter = 'u',
         .flag = &has_action,
         .help = "unmount MOUNTPOINT, and return once all is stored"},
        {.name = "status", .flag = &has_action, .help = "list the mounted vaults"},
        {.name = "json", .flag = &has_json, .help = "with --status: print JSON"},
        {.shown = "VAULT", .value = &options->vault, .required = true},
        {.shown = "MOUNTPOINT", .value = &options->mount_point, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs",
                                "Mounts the encrypted folder VAULT on MOUNTPOINT.\n"
                                "Make a vault with pcafs --init VAULT, and unmount it with "
                                "pcafs -u MOUNTPOINT.",
                                specs};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (has_action || has_json)
        return fail(problem, STATUS_USAGE, "%s is not for mounting; see 'pcafs --help'",
                    has_json ? "--json" : "-u");
    return parse_words(options, &lists, problem);
}

void mount_options_free(struct mount_options *options)
{
    free(options->kernel_words);
    free(options->words);
}
