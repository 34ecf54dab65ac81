/* Runs McEliece with its secrets marked as undefined memory. Valgrind or MemorySanitizer then
 * reports each branch and address that depends on one. The CPU path comes from PCAFS_CPU. */
#include "crypto/base/cpu.h"
#include "crypto/base/shake.h"
#include "crypto/mceliece/mceliece.h"
#include "crypto/paper/dense.h"
#include "crypto/paper/ranking.h"
#include "crypto/paper/scrambler.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#ifdef __has_feature
#if __has_feature(memory_sanitizer)
#include <sanitizer/msan_interface.h>
#define mark_secret __msan_poison
#define mark_public __msan_unpoison
/* OpenSSL is not instrumented, so all that it passes to the C library looks undefined. */
#define enter_openssl __msan_scoped_disable_interceptor_checks
#define leave_openssl __msan_scoped_enable_interceptor_checks
#endif
#endif

#ifndef mark_secret
#include <valgrind/memcheck.h>
#define mark_secret (void)VALGRIND_MAKE_MEM_UNDEFINED
#define mark_public (void)VALGRIND_MAKE_MEM_DEFINED
#define enter_openssl() (void)0
#define leave_openssl() (void)0
#endif

#define EXIT_WRONG_RESULT 3
#define EXIT_NO_SUCH_PATH 77

bool __real_random_bytes(void *out, size_t size);
bool __real_shake256(void *out, size_t size, const struct span *parts, size_t count);
bool __real_derive_parts(void *out, size_t size, const char *label, const struct span *parts,
                         size_t count);

uint64_t __wrap_declassify(uint64_t value)
{
    mark_public(&value, sizeof value);
    return value;
}

static bool secret_result(bool ok, void *out, size_t size)
{
    leave_openssl();
    mark_secret(out, size);
    return ok;
}

bool __wrap_random_bytes(void *out, size_t size)
{
    enter_openssl();
    return secret_result(__real_random_bytes(out, size), out, size);
}

bool __wrap_shake256(void *out, size_t size, const struct span *parts, size_t count)
{
    enter_openssl();
    return secret_result(__real_shake256(out, size, parts, count), out, size);
}

bool __wrap_derive_parts(void *out, size_t size, const char *label, const struct span *parts,
                         size_t count)
{
    enter_openssl();
    return secret_result(__real_derive_parts(out, size, label, parts, count), out, size);
}

__attribute__((noinline)) static void leaky_branch(const uint8_t *secret)
{
    if (*secret & 1)
        puts("odd");
}

__attribute__((noinline)) static void leaky_lookup(const uint8_t *secret)
{
    static volatile uint8_t table[256];
    table[0] = table[*secret];
}

static void expect(bool condition, const char *what)
{
    if (!condition) {
        (void)fprintf(stderr, "wrong result: %s\n", what);
        _exit(EXIT_WRONG_RESULT);
    }
}

static uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE];
static uint8_t c2[3][MCELIECE_WORD_SIZE];
static struct mceliece_coins made[3];
static struct mceliece_coins found;

static struct mceliece_secret_key *generate(void)
{
    /* Its first attempt fails, and its second succeeds. */
    uint8_t seed[MCELIECE_SEED_SIZE] = {4};
    mark_secret(seed, sizeof seed);
    struct mceliece_secret_key *key = mceliece_generate(public_key, seed);
    expect(key, "key generation");
    /* The public key stays marked: a vault never shows it. */
    return key;
}

static void encode(void)
{
    uint8_t syndrome[MCELIECE_SYNDROME_SIZE];
    expect(mceliece_encapsulate(c2[0], &made[0], public_key), "encapsulation");
    expect(mceliece_encapsulate_many(&c2[1], &made[1], 2, public_key), "encapsulation of many");
    mceliece_syndrome(syndrome, made[0].e, public_key);
    mceliece_encode(c2[2], made[2].r, public_key);
}

static void decode(const struct mceliece_secret_key *key)
{
    expect(!mceliece_decapsulate(&found, c2[2], key), "decapsulation of a codeword");
    expect(!mceliece_decode(found.e, c2[2], key), "decoding of a codeword");
    expect(mceliece_decode(found.e, c2[1], key), "decoding");
    /* Now e can only be marked if the key is. */
    mark_public(c2[0], sizeof c2[0]);
    expect(mceliece_decapsulate(&found, c2[0], key), "decapsulation");
}

/* What the paper's schemes add: the matrix S, and Niederreiter's map from coins to errors. */
static int check_paper(void)
{
    static uint8_t matrix[DENSE_PUBLIC_KEY_SIZE];
    static uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE];
    struct scrambler *scrambler = scrambler_new(found.r);
    expect(scrambler, "the matrix S");
    scrambler_rows(rows, MCELIECE_K - SCRAMBLER_BATCH, scrambler);
    scrambler_undo(rows[0], scrambler);
    expect(vector_of_rank(found.e, rows[1]), "unranking");
    mark_secret(found.e, sizeof found.e);
    expect(rank_of_vector(found.r, found.e), "ranking");
    dense_encrypt(c2[0], rows[0], found.e, matrix);
    return 0;
}

/* Any argument but "paper" names a deliberate leak, which shows that the marks reach the results.
 */
int main(int argc, char **argv)
{
    if (!cpu_path_variable_valid())
        return EXIT_NO_SUCH_PATH;
    if (argc > 1 && strcmp(argv[1], "paper") == 0)
        _exit(check_paper());
    struct mceliece_secret_key *key = generate();
    encode();
    decode(key);
    mceliece_secret_key_free(key);

    if (argc > 1 && strcmp(argv[1], "leaky_branch") == 0)
        leaky_branch(made[0].e);
    if (argc > 1 && strcmp(argv[1], "leaky_lookup") == 0)
        leaky_lookup(found.e);
    /* OpenSSL's exit handlers would be reported. */
    _exit(0);
}
