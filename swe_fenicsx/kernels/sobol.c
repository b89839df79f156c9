/* Scrambled Sobol points, as standard normals. Follows philox.c.
 *
 * A coordinate is a word with its most significant digit in the lowest bit. The low bits of a sum or a product depend
 * on the low bits alone. So a few of them with random keys permute each digit by the digits before it, as Owen's nested
 * scrambling does. The first sum makes the word uniform, and all that follows is one to one.
 */
#define LANES (2 * PACK)

/* `keys` has 3 ROUNDS rows of SCRAMBLINGS words. */
INLINE words scrambled(words x, const uint32_t *keys) {
#define KEY(k) (*(const words *)(keys + (3 * round + k) * SCRAMBLINGS))
    UNROLLED(round, ROUNDS) x = (x + KEY(0)) * (KEY(1) | 1), x ^= x * (KEY(2) << 1);
    return x;
}

INLINE words reversed(words x) {
    const uint32_t halves[] = {0x55555555, 0x33333333, 0x0f0f0f0f, 0x00ff00ff, 0x0000ffff};
    UNROLLED(k, 5) x = (x >> (1 << k) & halves[k]) | (x & halves[k]) << (1 << k);
    return x;
}

/* The normal quantile of p = (x + 1/2)/2^32. Over 2p - 1 it is a smooth function of sqrt(4 - 2 ln 4p(1 - p)), and the
 * polynomial is a Chebyshev fit of that. The relative error is under 1e-6. */
INLINE floats quantile(words x) {
    const words upper = (words)((ints)x >> 31);
    const floats tail = __builtin_convertvector((ints)(x ^ upper), floats) + 0.5f, rest = 2 - tail * 0x1p-31f;
    const floats s = roots(4 + logarithm(tail * rest)) - 4.43147199f;
    const floats size = polynomial(s, 14, (float[]){
        2.87676964e-7f, -3.71473798e-7f, -6.8624049e-6f, 1.33199865e-5f, 5.57857207e-5f, -1.81971566e-4f, -1.35912929e-5f,
        9.27127082e-4f, -2.52756123e-3f, 3.98900149e-3f, -1.52446125e-3f, -1.81072609e-2f, 1.11686159f, 3.718455f});
    return (floats)((words)(size * (1 - rest)) ^ upper << 31);
}

/* out (dimensions x count x SCRAMBLINGS) = `count` points from the `first` on, each in all its scramblings.
 * `numbers` (dimensions x DIGITS) are the direction numbers, as fractions of 2^DIGITS. */
void points(size_t dimensions, const uint32_t *numbers, const uint32_t *keys, size_t first, size_t count, double *out) {
    EACH(d, dimensions) {
        uint32_t x = 0;
        for (size_t point = first, changed = first; point < first + count; changed = point ^ (point + 1), point++) {
            for (; changed; changed &= changed - 1) x ^= numbers[d * DIGITS + __builtin_ctzl(changed)];
            const words plain = reversed((x << (32 - DIGITS)) + (words){0});
            for (size_t at = 0; at < SCRAMBLINGS; at += LANES, out += LANES) {
                union { floats whole; half_floats half[2]; } z = {
                    quantile(reversed(scrambled(plain, keys + d * 3 * ROUNDS * SCRAMBLINGS + at)))};
                UNROLLED(h, 2) ((pack *)out)[h] = widened(z.half[h]);
            }
        }
    }
}
