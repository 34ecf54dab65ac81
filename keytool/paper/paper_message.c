/* paper encrypt and paper decrypt. The paper takes n as known to both sides, so a header gives it:
 * the magic, the format's version, the trapdoor's number and the message's size. */
#include "crypto/base/secret.h"
#include "crypto/format/record.h"
#include "fs/util/cleanup.h"
#include "keytool/common/message_io.h"
#include "keytool/paper/paper.h"

#define PAPER_MAGIC "PCAFSPAP"
#define PAPER_HEADER_SIZE (MAGIC_SIZE + 2 + 2 + 4)

struct request {
    const char *key_path;
    const char *trapdoor_name;
    const char *input;
    const char *output;
};

static bool fail_for_memory(struct problem *problem)
{
    return fail(problem, STATUS_FAILED, "out of memory");
}

static bool write_ciphertext(const struct stream *stream, const uint8_t *message, size_t size,
                             const struct paper_key *key, struct problem *problem)
{
    const struct trapdoor *trapdoor = trapdoors[key->number];
    size_t total = PAPER_HEADER_SIZE + paper_ciphertext_size(trapdoor, size);
    AUTO_FREE uint8_t *bytes = malloc(total);
    if (!bytes)
        return fail_for_memory(problem);
    uint8_t *ciphertext = put_le32(put_le16(put_start(bytes, PAPER_MAGIC), key->number), size);
    if (!paper_encrypt_var(ciphertext, message, size, trapdoor, key->bytes))
        return fail(problem, STATUS_FAILED, "cannot encrypt: out of memory, or a bad public key");
    return output_write(&stream->output, bytes, total, problem);
}

static bool encrypt_stream(const struct stream *stream, const struct paper_key *key,
                           struct problem *problem)
{
    if (!stream_check_binary_output(stream, problem))
        return false;
    size_t size;
    AUTO_FREE uint8_t *message = malloc(PAPER_MESSAGE_LIMIT + 1);
    if (!message)
        return fail_for_memory(problem);
    if (!stream_read(stream, message, PAPER_MESSAGE_LIMIT + 1, &size, problem))
        return false;
    if (size > PAPER_MESSAGE_LIMIT)
        return fail(problem, STATUS_FAILED, "%s is larger than this mode's limit of %zu MiB",
                    stream->input_shown, PAPER_MESSAGE_LIMIT >> 20);
    return write_ciphertext(stream, message, size, key, problem);
}

static bool read_header(const struct stream *stream, size_t *size, const struct paper_key *key,
                        struct problem *problem)
{
    const char *shown = stream->input_shown;
    uint8_t header[PAPER_HEADER_SIZE];
    size_t count;
    if (!stream_read(stream, header, sizeof header, &count, problem))
        return false;
    enum verdict verdict = record_check_start(header, count, PAPER_MAGIC);
    if (verdict == VERDICT_FOREIGN)
        return fail(problem, STATUS_NOT_A_VAULT, "%s was not made by 'pcafs-keytool paper encrypt'",
                    shown);
    struct reader reader = {header, count, false};
    take_span(&reader, MAGIC_SIZE + 2);
    size_t number = take_le16(&reader);
    *size = take_le32(&reader);
    if (verdict == VERDICT_OK && reader.overrun)
        verdict = VERDICT_CUT_OFF;
    if (verdict == VERDICT_OK && (number >= TRAPDOOR_COUNT || *size > PAPER_MESSAGE_LIMIT))
        verdict = VERDICT_DAMAGED;
    if (verdict == VERDICT_OK && number != key->number)
        return fail(problem, STATUS_WRONG_KEY, "wrong key: %s was made with %s, not with %s", shown,
                    trapdoors[number]->name, trapdoors[key->number]->name);
    return ciphertext_report(shown, verdict, problem);
}

static bool write_message(const struct stream *stream, const uint8_t *ciphertext, size_t size,
                          const struct paper_key *key, struct problem *problem)
{
    const struct trapdoor *trapdoor = trapdoors[key->number];
    AUTO_FREE uint8_t *message = malloc(size + 1);
    void *loaded = message ? trapdoor->load(key->bytes) : NULL;
    enum paper_result result =
        loaded ? paper_decrypt_var(message, ciphertext, size, trapdoor, loaded) : PAPER_FAILED;
    trapdoor->unload(loaded);
    if (result == PAPER_BAD_C2)
        return fail(problem, STATUS_WRONG_KEY, "%s is rejected: wrong key, or C2 was changed",
                    stream->input_shown);
    if (result == PAPER_BAD_C1)
        return fail(problem, STATUS_DAMAGE, "%s is rejected: C1 does not fit the coins in C2",
                    stream->input_shown);
    if (result != PAPER_OK)
        return fail(problem, STATUS_FAILED, "cannot decrypt: out of memory, or a bad secret key");
    return output_write(&stream->output, message, size, problem);
}

static bool decrypt_stream(const struct stream *stream, const struct paper_key *key,
                           struct problem *problem)
{
    size_t size = 0;
    if (!read_header(stream, &size, key, problem))
        return false;
    size_t expected = paper_ciphertext_size(trapdoors[key->number], size);
    size_t count;
    AUTO_FREE uint8_t *ciphertext = malloc(expected + 1);
    if (!ciphertext)
        return fail_for_memory(problem);
    if (!stream_read(stream, ciphertext, expected + 1, &count, problem))
        return false;
    if (count != expected)
        return ciphertext_report(stream->input_shown,
                                 count < expected ? VERDICT_CUT_OFF : VERDICT_DAMAGED, problem);
    return write_message(stream, ciphertext, size, key, problem);
}

static bool serve(const struct request *request, bool encrypting, struct problem *problem)
{
    struct paper_key key;
    if (!paper_key_read(&key, request->key_path, encrypting, request->trapdoor_name, problem))
        return false;
    struct stream *stream =
        stream_open(request->input, request->output, encrypting ? 0666 : 0600, problem);
    bool ok = stream && (encrypting ? encrypt_stream : decrypt_stream)(stream, &key, problem) &&
              output_commit(&stream->output, problem);
    stream_close(stream);
    secret_free(key.bytes);
    return ok;
}

bool command_paper_encrypt(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const struct option_spec options[] = {
        {.name = "recipient",
         .shown = "FILE",
         .value = &request.key_path,
         .required = true,
         .help = "a public key from 'paper keygen'"},
        TRAPDOOR_OPTION(&request.trapdoor_name, "the key's"),
        STREAM_OPTIONS(&request.input, &request.output),
        {0},
    };
    const struct usage usage = {"pcafs-keytool paper encrypt",
                                "Encrypts a file, or standard input, of up to 128 MiB.", options};
    return paper_options_parse(&usage, argc, argv, problem) && serve(&request, true, problem);
}

bool command_paper_decrypt(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const struct option_spec options[] = {
        {.name = "identity",
         .shown = "FILE",
         .value = &request.key_path,
         .required = true,
         .help = "a secret key from 'paper keygen'"},
        TRAPDOOR_OPTION(&request.trapdoor_name, "the key's"),
        STREAM_OPTIONS(&request.input, &request.output),
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool paper decrypt",
        "Decrypts what 'paper encrypt' made. It writes nothing unless the paper's checks pass.",
        options};
    return paper_options_parse(&usage, argc, argv, problem) && serve(&request, false, problem);
}
