#include "crypto/pca/kernel/pieces.h"

#include <pthread.h>

#include "crypto/pca/kernel/arithmetic.h"

/* Without AVX2, a few wide scalar products beat many narrow vector ones. */
#ifdef __AVX2__
#define VECTOR_SIZE ((size_t)32)
#ifdef __AVX512F__
#define GROUP_SIZE ((size_t)16)
#else
#define GROUP_SIZE ((size_t)8)
#endif
typedef uint32_t fraction;
#else
#define VECTOR_SIZE ((size_t)16)
#define GROUP_SIZE ((size_t)1)
typedef uint64_t fraction;
#endif

typedef uint8_t byte_vector __attribute__((vector_size(VECTOR_SIZE)));
typedef int8_t signed_vector __attribute__((vector_size(VECTOR_SIZE)));
typedef uint32_t quad_vector __attribute__((vector_size(VECTOR_SIZE)));
typedef uint64_t word_vector __attribute__((vector_size(VECTOR_SIZE)));
typedef fraction fraction_group __attribute__((vector_size(GROUP_SIZE * sizeof(fraction))));

/* The coins are cut into 13 parts of 20 bits, or 5 of 52. */
#define FRACTION_BITS (8 * sizeof(fraction))
#define PART_BITS (FRACTION_BITS - 12)
#define PART_COUNT (8 * PCA256_COINS_SIZE / PART_BITS + 1)

static struct {
    fraction_group slots;
    fraction_group powers[PART_COUNT]; /* Fractional part of 2^(PART_BITS * i) / slot, rounded. */
} groups[SLOT_LIMIT / GROUP_SIZE];

static void fill_groups(void)
{
    for (size_t slot = 1; slot < SLOT_LIMIT; slot++) {
        groups[slot / GROUP_SIZE].slots[slot % GROUP_SIZE] = (fraction)slot;
        uint64_t power = 1 % slot;
        for (size_t i = 0; i < PART_COUNT; i++) {
            groups[slot / GROUP_SIZE].powers[i][slot % GROUP_SIZE] =
                (fraction)((((unsigned __int128)power << FRACTION_BITS) + slot / 2) / slot);
            power = (power << PART_BITS) % slot;
        }
    }
}

/* Sets each slot's u, at least up to piece_count. For slot j = l - i, u = (r + i) mod j is
 * (r + l) mod j: j times the fractional part of (r + l) / j. The table's rounding moves that part
 * by less than 13 * 2^-13. A bias of 2^-9 makes the error positive and leaves it below
 * 2^-8 < 1 / j, so rounding down gives u exactly. */
static void slot_digits(fraction digits[SLOT_LIMIT], const uint8_t coins[PCA256_COINS_SIZE],
                        size_t piece_count)
{
    static pthread_once_t filled = PTHREAD_ONCE_INIT;
    pthread_once(&filled, fill_groups);
    uint8_t padded[PCA256_COINS_SIZE + 8] = {0};
    memcpy(padded, coins, PCA256_COINS_SIZE);
    fraction parts[PART_COUNT];
    UNROLL
    for (size_t i = 0; i < PART_COUNT; i++)
        parts[i] = (fraction)load_bits(padded, i * PART_BITS, PART_BITS);
    parts[0] += (fraction)piece_count;

    for (size_t group = 0; group * GROUP_SIZE < piece_count; group++) {
        fraction_group sum = (fraction_group){0} + ((fraction)1 << (FRACTION_BITS - 9));
        UNROLL
        for (size_t i = 0; i < PART_COUNT; i++)
            sum += parts[i] * groups[group].powers[i];
        sum = (sum >> 8) * groups[group].slots >> (FRACTION_BITS - 8);
        memcpy(digits + group * GROUP_SIZE, &sum, sizeof sum);
    }
}

static byte_vector load_bytes(const void *bytes)
{
    byte_vector vector;
    memcpy(&vector, bytes, sizeof vector);
    return vector;
}

/* 255 in each byte where a > b as signed numbers, and 0 elsewhere. */
INLINE byte_vector above(byte_vector a, byte_vector b)
{
    return (byte_vector)((signed_vector)a > (signed_vector)b);
}

/* Each slot, from the lowest up, enters with its digit as its number, and raises by one the numbers
 * below it that are at or above that digit. A number is held less 127 and a limit is a digit less
 * 128, so one signed > decides. The loops unroll to keep the numbers in registers. */
uint32_t order_slots(uint8_t order[SLOT_LIMIT], const uint8_t coins[PCA256_COINS_SIZE],
                     size_t piece_count)
{
    fraction digits[SLOT_LIMIT];
    slot_digits(digits, coins, piece_count);
    uint8_t one_lane[2 * VECTOR_SIZE] = {[VECTOR_SIZE] = 255};
    uint32_t digit_sum = 0;

    byte_vector numbers[SLOT_LIMIT / VECTOR_SIZE];
    UNROLL
    for (size_t top = 0; top < ARRAY_LENGTH(numbers); top++) {
        size_t first = top * VECTOR_SIZE;
        numbers[top] = (byte_vector){0} + 128; /* Above no limit, until its slot enters. */
        for (size_t i = 0; i < VECTOR_SIZE && first + i < piece_count; i++) {
            uint32_t digit = (uint32_t)digits[first + i];
            digit_sum += digit;
            byte_vector limit = (byte_vector)((quad_vector){0} + (digit ^ 128) * 0x01010101);
            byte_vector entry = load_bytes(one_lane + VECTOR_SIZE - i) & ((limit ^ 128) + 1);
            numbers[top] = (numbers[top] + entry) - above(numbers[top], limit);
            UNROLL
            for (size_t lower = 0; lower < top; lower++)
                numbers[lower] -= above(numbers[lower], limit);
        }
    }
    memcpy(order, numbers, SLOT_LIMIT);
    for (size_t slot = 0; slot < SLOT_LIMIT; slot++)
        order[slot] = (uint8_t)(order[slot] + 127);
    return digit_sum;
}

/* Copies 32 bytes from shift < 8 bits into source. Where the two loads overlap, they agree. */
static void copy_shifted(uint8_t *target, const uint8_t *source, size_t shift)
{
    UNROLL
    for (size_t i = 0; i < 32; i += VECTOR_SIZE) {
        word_vector bits = (word_vector)load_bytes(source + i) >> shift |
                           (word_vector)load_bytes(source + i + 1) << (8 - shift);
        memcpy(target + i, &bits, sizeof bits);
    }
}

/* A piece shares its first byte with the piece below. The rest is one copy of a fixed size, whose
 * excess the next piece overwrites. */
void gather_pieces(uint8_t *target, size_t to, const uint8_t *source, const uint16_t *from,
                   size_t count, size_t piece_bits)
{
    for (size_t i = 0; i < count; i++, to += piece_bits) {
        uint8_t *out = target + to / 8;
        uint32_t first = load_le16(source + from[i] / 8);
        *out = (uint8_t)((*out & ~(UINT32_MAX << to % 8)) | first >> from[i] % 8 << to % 8);
        size_t rest = from[i] + 8 - to % 8;
        copy_shifted(out + 1, source + rest / 8, rest % 8);
    }
}
