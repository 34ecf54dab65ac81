/* Each time is the least processor time of several runs. */
#include <stdio.h>
#include <time.h>

#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/base/random.h"
#include "fs/util/cleanup.h"
#include "keytool/paper/paper.h"

#define MIN_RUNS 3
#define MIN_MILLISECONDS 200.0

struct bench {
    const struct trapdoor *trapdoor;
    uint8_t *public_key, *secret_key, *c2, *c1, *message;
    void *loaded;
    uint8_t r[TRAPDOOR_COINS_MAX];
    size_t size;
    bool failed;
};

static struct pca_coins coins_of(const struct bench *bench)
{
    return (struct pca_coins){bench->r, 8 * bench->trapdoor->coins_size};
}

static bool generate(struct bench *bench)
{
    return bench->trapdoor->generate(bench->public_key, bench->secret_key);
}

static bool load(struct bench *bench)
{
    bench->trapdoor->unload(bench->loaded);
    bench->loaded = bench->trapdoor->load(bench->secret_key);
    return bench->loaded != NULL;
}

static bool make_c2(struct bench *bench)
{
    return random_bytes(bench->r, bench->trapdoor->coins_size) &&
           bench->trapdoor->apply(bench->c2, bench->r, bench->public_key);
}

static bool open_c2(struct bench *bench)
{
    return bench->trapdoor->invert(bench->r, bench->c2, bench->loaded);
}

static bool make_c1(struct bench *bench)
{
    return paper_make_c1_var(bench->c1, bench->message, bench->size, coins_of(bench));
}

static bool open_c1(struct bench *bench)
{
    return paper_open_c1_var(bench->message, bench->c1, bench->size, coins_of(bench)) == PAPER_OK;
}

static double cpu_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static double measure(struct bench *bench, bool (*step)(struct bench *))
{
    double least = 0, total = 0;
    for (int run = 0; !bench->failed && (run < MIN_RUNS || total < MIN_MILLISECONDS); run++) {
        double start = cpu_milliseconds();
        bench->failed = !step(bench);
        double taken = cpu_milliseconds() - start;
        least = run == 0 || taken < least ? taken : least;
        total += taken;
    }
    return least;
}

static void report(struct bench *bench, size_t largest)
{
    static const size_t sizes[] = {0, 1 << 10, 4 << 10, 16 << 10, 64 << 10, 1 << 20, 64 << 20};
    const struct trapdoor *trapdoor = bench->trapdoor;
    printf("%s, k = %zu, CPU path %s\n", trapdoor->name, 8 * trapdoor->coins_size,
           cpu_path_name(cpu_path()));
    printf("public key %zu bytes, secret key %zu bytes, C2 %zu bytes\n", trapdoor->public_size,
           trapdoor->secret_size, trapdoor->c2_size);
    printf("generate keys %.1f ms, ", measure(bench, generate));
    printf("load the secret key %.2f ms\n", measure(bench, load));
    double making_c2 = measure(bench, make_c2);
    double opening_c2 = measure(bench, open_c2);
    printf("make C2 %.3f ms, open C2 %.3f ms\n\n", making_c2, opening_c2);
    printf("%10s %11s %12s %9s %12s %9s\n", "message", "ciphertext", "make C1, ms", "times C2",
           "open C1, ms", "times C2");
    for (size_t i = 0; i < ARRAY_LENGTH(sizes) && sizes[i] <= largest && !bench->failed; i++) {
        bench->size = sizes[i];
        double making = measure(bench, make_c1);
        double opening = measure(bench, open_c1);
        printf("%10zu %11zu %12.3f %9.2f %12.3f %9.2f\n", sizes[i],
               paper_ciphertext_size(trapdoor, sizes[i]), making, making / making_c2, opening,
               opening / opening_c2);
    }
}

static bool run_bench(const struct trapdoor *trapdoor, size_t largest)
{
    AUTO_FREE uint8_t *public_key = malloc(trapdoor->public_size);
    AUTO_FREE uint8_t *secret_key = malloc(trapdoor->secret_size);
    AUTO_FREE uint8_t *ciphertext = malloc(paper_ciphertext_size(trapdoor, largest));
    AUTO_FREE uint8_t *message = calloc(largest + 1, 1);
    if (!public_key || !secret_key || !ciphertext || !message)
        return false;
    struct bench bench = {.trapdoor = trapdoor,
                          .public_key = public_key,
                          .secret_key = secret_key,
                          .c2 = ciphertext,
                          .c1 = ciphertext + trapdoor->c2_size,
                          .message = message};
    report(&bench, largest);
    trapdoor->unload(bench.loaded);
    return !bench.failed;
}

bool command_paper_speed(int argc, char **argv, struct problem *problem)
{
    const char *trapdoor_name = NULL;
    const char *max_size = NULL;
    const struct option_spec options[] = {
        TRAPDOOR_OPTION(&trapdoor_name, "mceliece"),
        {.name = "max-size",
         .shown = "BYTES",
         .value = &max_size,
         .help = "leave out larger messages (default: 64 MiB)"},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool paper speed",
        "Measures a scheme's sizes, and the time of its trapdoor (C2) and its encoding (C1).",
        options};
    size_t number;
    uint64_t largest = 64 << 20;
    if (!paper_options_parse(&usage, argc, argv, problem) ||
        !paper_find_trapdoor(&number, trapdoor_name, problem) ||
        (max_size &&
         !options_number(&largest, "--max-size", max_size, 0, PAPER_MESSAGE_LIMIT, problem)))
        return false;
    return run_bench(trapdoors[number], (size_t)largest) ||
           fail(problem, STATUS_FAILED, "a step failed, so the figures are void: out of memory");
}
