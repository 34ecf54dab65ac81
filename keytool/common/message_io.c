#include "keytool/common/message_io.h"

#include <fcntl.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

struct stream *stream_open(const char *input, const char *output, mode_t mode,
                           struct problem *problem)
{
    bool is_named = input && strcmp(input, "-") != 0;
    const char *shown = is_named ? input : "standard input";
    AUTO_CLOSE int fd = is_named ? open(input, O_RDONLY | O_CLOEXEC | O_NOCTTY)
                                 : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    struct stream *stream = fd < 0 ? NULL : secret_alloc(sizeof *stream);
    if (!stream) {
        fail(problem, errno == ENOENT ? STATUS_NOT_FOUND : STATUS_FAILED, "cannot read %s: %s",
             shown, strerror(errno));
        return NULL;
    }
    stream->input_fd = take_descriptor(&fd);
    stream->input_shown = shown;
    if (output_open(&stream->output, output, mode, problem))
        return stream;
    stream_close(stream);
    return NULL;
}

bool stream_check_binary_output(const struct stream *stream, struct problem *problem)
{
    return !isatty(stream->output.fd) ||
           fail(problem, STATUS_USAGE,
                "ciphertext would garble the terminal; give -o OUT, or redirect the output");
}

bool stream_read(const struct stream *stream, void *bytes, size_t size, size_t *count,
                 struct problem *problem)
{
    ssize_t result = read_fully(stream->input_fd, bytes, size);
    *count = result < 0 ? 0 : (size_t)result;
    return check_result(problem, result, "cannot read %s", stream->input_shown);
}

void stream_close(struct stream *stream)
{
    if (!stream)
        return;
    cleanup_descriptor(&stream->input_fd);
    output_close(&stream->output);
    secret_free(stream);
}

bool ciphertext_report(const char *shown, enum verdict verdict, struct problem *problem)
{
    switch (verdict) {
    case VERDICT_OK:
        return true;
    case VERDICT_FOREIGN:
        return fail(problem, STATUS_NOT_A_VAULT,
                    "%s was not made by pcafs-keytool encrypt; to read a file in a vault, use "
                    "pcafs-keytool cat",
                    shown);
    case VERDICT_NEWER:
        return fail(problem, STATUS_NEWER_FORMAT, "%s is of a newer format; upgrade pcafs", shown);
    case VERDICT_CUT_OFF:
        return fail(problem, STATUS_DAMAGE, "%s is cut off", shown);
    case VERDICT_WRONG_KEY:
        return fail(problem, STATUS_WRONG_KEY,
                    "wrong key: %s was not encrypted to it, or its header is damaged", shown);
    case VERDICT_FAILED:
        return fail(problem, STATUS_FAILED, "cannot decrypt %s: out of memory", shown);
    default:
        return fail(problem, STATUS_DAMAGE, "%s is damaged or cut off", shown);
    }
}
