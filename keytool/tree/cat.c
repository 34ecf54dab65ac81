#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/cli/options.h"
#include "fs/offline/scan/losses.h"
#include "fs/offline/scan/resolve.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

static bool refuse(const struct resolved *resolved, struct finding finding, struct problem *problem)
{
    struct findings findings;
    findings_start(&findings, NULL);
    finding.path = resolved->path;
    finding.stored_path = resolved->stored_path;
    report(&findings.reporter, finding);
    return fail(problem, STATUS_DAMAGE,
                "the output is incomplete; pcafs-keytool export --salvage gets what is intact");
}

static int print_piece(const struct piece *piece, uint8_t *buffer)
{
    if (piece->kind == PIECE_HOLE)
        memset(buffer, 0, PIECE_SIZE);
    int result = 0;
    for (uint64_t done = 0; result == 0 && done < piece->size; done += PIECE_SIZE)
        result = write_fully(STDOUT_FILENO, buffer, MIN(piece->size - done, PIECE_SIZE));
    return result;
}

static bool print_content(const struct resolved *resolved, uint8_t *buffer, struct problem *problem)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    int result = salvage_open(&file, resolved->dir.vault,
                              (struct place){resolved->dir.fd, resolved->stored_name});
    if (result == 0)
        result = salvage_unlock(&file);
    if (result < 0 || file.header_was_mended)
        return refuse(resolved, finding_of_error(result < 0 ? result : CONTENT_BAD_HEADER),
                      problem);
    struct piece_reader reader = salvage_read_all(&file, buffer);
    struct piece piece;
    while ((result = piece_next(&reader, &piece)) > 0) {
        if (piece.kind == PIECE_LOST)
            return refuse(resolved, finding_of_loss(&piece), problem);
        if (!check_result(problem, print_piece(&piece, buffer), "cannot write to standard output"))
            return false;
    }
    return result == 0 || refuse(resolved, finding_of_error(result), problem);
}

static bool print_file(struct vault *vault, const char *path, struct problem *problem)
{
    AUTO_RESOLVED struct resolved resolved = RESOLVED_NOTHING;
    if (!resolve_path(&resolved, vault, path, true, problem))
        return false;
    if (!S_ISREG(resolved.status.st_mode))
        return fail(problem, STATUS_FAILED, "%s is %s", path,
                    S_ISDIR(resolved.status.st_mode) ? "a directory" : "not a regular file");
    AUTO_FREE uint8_t *buffer = malloc(PIECE_SIZE);
    if (!buffer)
        return fail(problem, STATUS_FAILED, "out of memory");
    bool ok = print_content(&resolved, buffer, problem);
    secret_wipe(buffer, PIECE_SIZE);
    return ok;
}

bool command_cat(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    const char *path = NULL;
    const struct option_spec options[] = {
        KEYHOLDER_OPTIONS(&holder),
        {.shown = "PATH", .value = &path, .required = true},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool cat",
        "Prints a file of a vault. At damage it stops, and the status is 26.",
        options,
    };
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    struct vault *vault = keyholder_unlock(&holder, 0, problem);
    bool ok = vault && print_file(vault, path, problem);
    vault_close(vault);
    return ok;
}
