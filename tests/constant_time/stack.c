/* Runs each McEliece operation on a painted stack, to see how deep it goes and what it leaves.
 * The CPU path comes from PCAFS_CPU. */
#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/mceliece/mceliece.h"

#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#define PAINT 0xa5
#define DEPTH_LIMIT (64 * 1024)
/* Return addresses and saved pointers of the outermost calls. A kernel's frames hold far more. */
#define RESIDUE_LIMIT 256
#define EXIT_NO_SUCH_PATH 77

static uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE];
static struct mceliece_secret_key *key;
static uint8_t c2[2][MCELIECE_WORD_SIZE];
static struct mceliece_coins coins[2];
static bool succeeded;

static void generate(void)
{
    static const uint8_t seed[MCELIECE_SEED_SIZE];
    mceliece_secret_key_free(key);
    key = mceliece_generate(public_key, seed);
    succeeded = key;
}

static void encapsulate(void)
{
    succeeded = mceliece_encapsulate(c2[0], &coins[0], public_key);
}

static void encapsulate_many(void)
{
    succeeded = mceliece_encapsulate_many(c2, coins, 2, public_key);
}

static void decode(void)
{
    succeeded = mceliece_decode(coins[0].e, c2[0], key);
}

static void decapsulate(void)
{
    succeeded = mceliece_decapsulate(&coins[0], c2[0], key);
}

static bool is_tidy(const char *name, void (*operation)(void))
{
    static uint8_t stack[4 * DEPTH_LIMIT];
    ucontext_t caller;
    ucontext_t context;
    memset(stack, PAINT, sizeof stack);
    if (getcontext(&context) != 0)
        return false;
    context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    context.uc_link = &caller;
    makecontext(&context, operation, 0);
    if (swapcontext(&caller, &context) != 0)
        return false;

    size_t depth = 0;
    size_t residue = 0;
    for (size_t i = 0; i < sizeof stack; i++) {
        if (stack[i] != PAINT && depth == 0)
            depth = sizeof stack - i;
        residue += stack[i] != PAINT && stack[i] != 0;
    }
    printf("%s: used %zu bytes, left %zu\n", name, depth, residue);
    return succeeded && depth <= DEPTH_LIMIT && residue <= RESIDUE_LIMIT;
}

int main(void)
{
    if (!cpu_path_variable_valid())
        return EXIT_NO_SUCH_PATH;
    bool tidy = is_tidy("generate", generate) && is_tidy("encapsulate", encapsulate) &&
                is_tidy("encapsulate_many", encapsulate_many) && is_tidy("decode", decode) &&
                is_tidy("decapsulate", decapsulate);
    return tidy ? EXIT_SUCCESS : EXIT_FAILURE;
}
