#include "tests/unit/paper_attacks.h"

#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "tests/unit/paper_support.h"

#define SMALL_LIMIT 100000

static bool decodes_all(uint8_t *r, const mpz_t candidate, const struct c1_list *list)
{
    if (mpz_sizeinbase(candidate, 2) > list->coin_bits)
        return false;
    number_store(r, list->coin_bits / 8, candidate);
    uint8_t *masked = malloc(list->message_size);
    bool decodes = true;
    for (size_t i = 0; decodes && i < list->count; i++)
        decodes = pca_decode_var(masked, list->first + i * list->stride, list->message_size,
                                 (struct pca_coins){r, list->coin_bits}) == PCA_OK;
    free(masked);
    return decodes;
}

/* The gcd is r times h, a chance factor, and a power of two if y ends in padding. */
static bool strip_cofactor(uint8_t *r, const mpz_t gcd, const struct c1_list *list)
{
    mpz_t candidate;
    mpz_init(candidate);
    bool found = false;
    for (unsigned long odd = 1; !found && odd < SMALL_LIMIT; odd += 2) {
        if (!mpz_divisible_ui_p(gcd, odd))
            continue;
        mpz_divexact_ui(candidate, gcd, odd);
        while (!(found = decodes_all(r, candidate, list)) && mpz_even_p(candidate))
            mpz_divexact_ui(candidate, candidate, 2);
    }
    mpz_clear(candidate);
    return found;
}

bool attack_shared_coins(uint8_t *r, const struct c1_list *list)
{
    size_t size = pca_encoded_size(list->coin_bits, list->message_size);
    mpz_t first, difference, gcd;
    mpz_inits(first, difference, gcd, NULL);
    number_load(first, list->first, size);
    for (size_t i = 1; i < list->count; i++) {
        number_load(difference, list->first + i * list->stride, size);
        mpz_sub(difference, difference, first);
        mpz_gcd(gcd, gcd, difference);
    }
    bool found = mpz_sgn(gcd) && strip_cofactor(r, gcd, list);
    mpz_clears(first, difference, gcd, NULL);
    return found;
}

struct factoring {
    const uint8_t *c1;
    size_t coin_bits;
    const uint8_t *recognisable;
    size_t message_size;
    uint64_t factors[256]; /* equal ones are neighbours */
    size_t count;
};

static void take_out(struct factoring *job, mpz_t number, unsigned long factor)
{
    while (mpz_divisible_ui_p(number, factor) && job->count < ARRAY_LENGTH(job->factors)) {
        mpz_divexact_ui(number, number, factor);
        job->factors[job->count++] = factor;
    }
}

/* Trial division, then Pollard's rho, which finds a prime p in about sqrt(p) steps. */
static void find_factors(struct factoring *job, mpz_t number, unsigned long steps)
{
    job->count = 0;
    for (unsigned long divisor = 2; divisor < 1000; divisor++)
        take_out(job, number, divisor);
    mpz_t slow, fast, product, gap;
    mpz_inits(slow, fast, product, gap, NULL);
    mpz_set_ui(product, 1);
    for (unsigned long step = 1; step <= steps; step++) {
        if ((step & (step - 1)) == 0)
            mpz_set(slow, fast);
        /* Each budget has its own polynomial, to part primes that one finds together. */
        mpz_mul(fast, fast, fast);
        mpz_add_ui(fast, fast, steps);
        mpz_mod(fast, fast, number);
        mpz_sub(gap, fast, slow);
        mpz_mul(product, product, gap);
        mpz_mod(product, product, number);
        if (step % 16)
            continue;
        mpz_gcd(gap, product, number);
        if (mpz_cmp_ui(gap, 1) > 0 && mpz_sizeinbase(gap, 2) <= job->coin_bits)
            take_out(job, number, mpz_get_ui(gap));
        mpz_set_ui(product, 1);
    }
    mpz_clears(slow, fast, product, gap, NULL);
}

static bool decrypts(const struct factoring *job, uint64_t candidate)
{
    uint8_t r[sizeof candidate];
    store_le64(r, candidate);
    uint8_t *message = malloc(job->message_size);
    bool found = paper_open_c1_var(message, job->c1, job->message_size,
                                   (struct pca_coins){r, job->coin_bits}) == PAPER_OK &&
                 memcmp(message, job->recognisable, job->message_size) == 0;
    free(message);
    return found;
}

static bool try_divisors(const struct factoring *job, uint64_t divisor, size_t next)
{
    if (divisor >> job->coin_bits)
        return false;
    for (size_t i = next; i < job->count; i++)
        if ((i == next || job->factors[i] != job->factors[i - 1]) &&
            try_divisors(job, divisor * job->factors[i], i + 1))
            return true;
    return decrypts(job, divisor);
}

bool attack_by_factoring(const uint8_t *c1, size_t coin_bits, const uint8_t *recognisable,
                         size_t message_size)
{
    struct factoring job = {c1, coin_bits, recognisable, message_size, {0}, 0};
    mpz_t number;
    mpz_init(number);
    bool found = false;
    for (unsigned long steps = 256; !found && steps <= 256UL << coin_bits / 2; steps *= 2) {
        for (size_t z = 0; !found && z <= (coin_bits - 2) * (coin_bits - 3) / 2; z++) {
            number_load(number, c1, pca_encoded_size(coin_bits, message_size));
            mpz_sub_ui(number, number, z);
            find_factors(&job, number, steps);
            found = try_divisors(&job, 1, 0);
        }
    }
    mpz_clear(number);
    return found;
}

bool attack_by_forging(uint8_t *c1, size_t c1_size, const struct pca_summary *guessed)
{
    mpz_t number, multiple;
    mpz_inits(number, multiple, NULL);
    number_load(number, c1, c1_size);
    mpz_sub_ui(multiple, number, guessed->digit_sum);
    unsigned long divisor = guessed->weight + 1;
    while (divisor < SMALL_LIMIT && !mpz_divisible_ui_p(multiple, divisor))
        divisor++;
    if (divisor < SMALL_LIMIT) {
        mpz_divexact_ui(multiple, multiple, divisor);
        mpz_submul_ui(number, multiple, guessed->weight);
        number_store(c1, c1_size, number);
    }
    mpz_clears(number, multiple, NULL);
    return divisor < SMALL_LIMIT;
}
