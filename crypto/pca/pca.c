#include "crypto/pca/pca.h"

#include <gmp.h>
#include <stdlib.h>
#include <string.h>

#define LIMB_BITS ((size_t)GMP_NUMB_BITS)

/* All that follows from the coins and the message's length. C1 = multiplier * y + offset. */
struct plan {
    size_t piece_count;  /* l */
    size_t piece_bits;   /* v */
    size_t total_bits;   /* l * v */
    size_t padding_bits; /* l * v - n, which is below l */
    size_t rotation;     /* r mod n */
    size_t *order;       /* l entries, and then the l digits */
    mpz_t padding;
    mpz_t multiplier; /* h * r */
    mpz_t offset;     /* ~r * r + z */
};

enum direction {
    FORWARD,
    BACKWARD,
};

static void import_bytes(mpz_t value, const uint8_t *bytes, size_t size)
{
    mpz_import(value, size, -1, 1, 0, 0, bytes);
}

/* The value must fit. */
static void export_bytes(uint8_t *bytes, size_t size, const mpz_t value)
{
    if (size == 0)
        return;
    size_t written;
    mpz_export(bytes, &written, -1, 1, 0, 0, value);
    memset(bytes + written, 0, size - written);
}

size_t pca_encoded_size(size_t coin_bits, size_t message_size)
{
    /* y has fewer than n + k bits, r has k, and h <= k - 1. */
    size_t extra_bits = 2 * coin_bits;
    for (size_t weight = coin_bits - 1; weight > 0; weight /= 2)
        extra_bits++;
    return message_size + (extra_bits + 7) / 8;
}

/* u_i, for 1 <= i <= l. */
static size_t digit(const mpz_t r, size_t piece_count, size_t i)
{
    size_t modulus = piece_count - i;
    return modulus == 0 ? 0 : (mpz_fdiv_ui(r, modulus) + i) % modulus;
}

bool pca_summarize_var(struct pca_summary *summary, struct pca_coins coins)
{
    mpz_t r;
    mpz_init(r);
    import_bytes(r, coins.bytes, (coins.bits + 7) / 8);
    size_t weight = mpz_popcount(r);
    bool valid = weight > 0 && weight < coins.bits && mpz_sizeinbase(r, 2) <= coins.bits;
    if (valid) {
        size_t piece_count = 2 * weight >= coins.bits ? weight : coins.bits - weight;
        *summary = (struct pca_summary){.weight = weight, .piece_count = piece_count};
        for (size_t i = 1; i <= piece_count; i++)
            summary->digit_sum += digit(r, piece_count, i);
    }
    mpz_clear(r);
    return valid;
}

/* The numbers not yet taken stay in order, behind those that are. */
void pca_digits_to_order(size_t *order, const size_t *digits, size_t piece_count)
{
    for (size_t i = 0; i < piece_count; i++)
        order[i] = i;
    for (size_t i = 0; i < piece_count; i++) {
        size_t taken = order[i + digits[i]];
        memmove(order + i + 1, order + i, digits[i] * sizeof *order);
        order[i] = taken;
    }
}

static void plan_pieces(struct plan *plan, const mpz_t r, size_t coin_bits, size_t message_bits)
{
    plan->piece_bits = (message_bits + plan->piece_count - 1) / plan->piece_count;
    plan->total_bits = plan->piece_count * plan->piece_bits;
    plan->padding_bits = plan->total_bits - message_bits;
    plan->rotation = message_bits == 0 ? 0 : mpz_fdiv_ui(r, message_bits);
    mpz_fdiv_q_2exp(plan->padding, r, coin_bits - plan->padding_bits);
    size_t *digits = plan->order + plan->piece_count;
    for (size_t i = 0; i < plan->piece_count; i++)
        digits[i] = digit(r, plan->piece_count, i + 1);
    pca_digits_to_order(plan->order, digits, plan->piece_count);
}

static void plan_arithmetic(struct plan *plan, const mpz_t r, size_t coin_bits,
                            const struct pca_summary *summary)
{
    mpz_mul_ui(plan->multiplier, r, summary->weight);
    mpz_com(plan->offset, r);
    mpz_fdiv_r_2exp(plan->offset, plan->offset, coin_bits);
    mpz_mul(plan->offset, plan->offset, r);
    mpz_add_ui(plan->offset, plan->offset, summary->digit_sum);
}

static enum pca_result plan_init(struct plan *plan, struct pca_coins coins, size_t message_size)
{
    struct pca_summary summary;
    if (!pca_summarize_var(&summary, coins))
        return PCA_INVALID_COINS;
    plan->piece_count = summary.piece_count;
    plan->order = calloc(2 * plan->piece_count, sizeof *plan->order);
    if (!plan->order)
        return PCA_NO_MEMORY;

    mpz_t r;
    mpz_inits(r, plan->padding, plan->multiplier, plan->offset, NULL);
    import_bytes(r, coins.bytes, (coins.bits + 7) / 8);
    plan_pieces(plan, r, coins.bits, 8 * message_size);
    plan_arithmetic(plan, r, coins.bits, &summary);
    mpz_clear(r);
    return PCA_OK;
}

static void plan_clear(struct plan *plan)
{
    free(plan->order);
    mpz_clears(plan->padding, plan->multiplier, plan->offset, NULL);
}

/* The limb's worth of bits that starts at a position. */
static mp_limb_t bits_at(const mpz_t value, size_t position)
{
    mp_size_t index = (mp_size_t)(position / LIMB_BITS);
    size_t shift = position % LIMB_BITS;
    mp_limb_t low = mpz_getlimbn(value, index) >> shift;
    return shift == 0 ? low : low | mpz_getlimbn(value, index + 1) << (LIMB_BITS - shift);
}

/* The target's bits must be zero. */
static void copy_bits(mp_limb_t *target, size_t to, const mpz_t source, size_t from, size_t count)
{
    while (count > 0) {
        size_t room = LIMB_BITS - to % LIMB_BITS;
        size_t taken = count < room ? count : room;
        mp_limb_t mask = GMP_NUMB_MAX >> (LIMB_BITS - taken);
        target[to / LIMB_BITS] |= (bits_at(source, from) & mask) << to % LIMB_BITS;
        to += taken;
        from += taken;
        count -= taken;
    }
}

/* Moves piece i of y' between the padded message and y, where the rotation may split it. Pieces
 * count from the most significant end. */
static void move_piece(mp_limb_t *target, const mpz_t source, const struct plan *plan, size_t i,
                       enum direction direction)
{
    size_t last = plan->piece_count - 1;
    size_t in_message = (last - plan->order[i]) * plan->piece_bits;
    size_t in_y = (last - i) * plan->piece_bits + plan->rotation;
    for (size_t left = plan->piece_bits; left > 0;) {
        in_y %= plan->total_bits;
        size_t count = left < plan->total_bits - in_y ? left : plan->total_bits - in_y;
        if (direction == FORWARD)
            copy_bits(target, in_y, source, in_message, count);
        else
            copy_bits(target, in_message, source, in_y, count);
        in_message += count;
        in_y += count;
        left -= count;
    }
}

/* FORWARD turns the padded message into y. */
static void shuffle(mpz_t value, const struct plan *plan, enum direction direction)
{
    mp_size_t limb_count = (mp_size_t)(plan->total_bits / LIMB_BITS + 1);
    mpz_t shuffled;
    mpz_init(shuffled);
    mp_limb_t *limbs = mpz_limbs_write(shuffled, limb_count);
    mpn_zero(limbs, limb_count);
    for (size_t i = 0; i < plan->piece_count; i++)
        move_piece(limbs, value, plan, i, direction);
    mpz_limbs_finish(shuffled, limb_count);
    mpz_swap(value, shuffled);
    mpz_clear(shuffled);
}

enum pca_result pca_encode_var(uint8_t *encoded, const uint8_t *message, size_t message_size,
                               struct pca_coins coins)
{
    struct plan plan;
    enum pca_result result = plan_init(&plan, coins, message_size);
    if (result != PCA_OK)
        return result;

    mpz_t value;
    mpz_init(value);
    import_bytes(value, message, message_size);
    mpz_mul_2exp(value, value, plan.padding_bits);
    mpz_add(value, value, plan.padding);
    shuffle(value, &plan, FORWARD);
    mpz_mul(value, value, plan.multiplier);
    mpz_add(value, value, plan.offset);
    export_bytes(encoded, pca_encoded_size(coins.bits, message_size), value);
    mpz_clear(value);
    plan_clear(&plan);
    return PCA_OK;
}

/* Turns C1 into y. The paper's two divisions are both exact just when this one is. */
static bool recover_y(mpz_t value, const struct plan *plan)
{
    mpz_t remainder;
    mpz_init(remainder);
    mpz_sub(value, value, plan->offset);
    mpz_tdiv_qr(value, remainder, value, plan->multiplier);
    bool exact = mpz_sgn(remainder) == 0;
    mpz_clear(remainder);
    return exact && (mpz_sgn(value) == 0 ||
                     (mpz_sgn(value) > 0 && mpz_sizeinbase(value, 2) <= plan->total_bits));
}

/* Turns y into the message. */
static bool recover_message(mpz_t value, const struct plan *plan)
{
    shuffle(value, plan, BACKWARD);
    bool padded = mpz_congruent_2exp_p(value, plan->padding, plan->padding_bits);
    mpz_fdiv_q_2exp(value, value, plan->padding_bits);
    return padded;
}

enum pca_result pca_decode_var(uint8_t *message, const uint8_t *encoded, size_t message_size,
                               struct pca_coins coins)
{
    struct plan plan;
    enum pca_result result = plan_init(&plan, coins, message_size);
    if (result != PCA_OK)
        return result;

    mpz_t value;
    mpz_init(value);
    import_bytes(value, encoded, pca_encoded_size(coins.bits, message_size));
    if (recover_y(value, &plan) && recover_message(value, &plan))
        export_bytes(message, message_size, value);
    else
        result = PCA_REJECTED;
    mpz_clear(value);
    plan_clear(&plan);
    return result;
}
