/* Standard normals as a function of a counter. Follows vectors.c.
 *
 * Philox4x32-10, of Salmon, Moraes, Dror and Shaw, turns the counter (place / 4, draw, sample, stream) into four words.
 * Box and Muller's method makes the normals of four places from them, in single precision, and ends at 7.4.
 * Every rounding is fixed here, so the numbers do not depend on the compiler or on the width of a register.
 */
typedef struct { uint32_t key[2], stream; } generator;

/* For `count` registers of counters, one or two, whose rounds are interleaved to hide their latency.
 * The words are held in the low halves of 64-bit lanes, where the processor multiplies them. */
INLINE void philox(const uint32_t *key, int count, words c[][4]) {
    longs x[4][4];
    UNROLLED(h, 2 * count) UNROLLED(j, 4) x[h][j] = (longs)c[h / 2][j] >> 32 * (h % 2);
    _Pragma("GCC unroll 10") for (uint32_t round = 0; round < 10; round++) UNROLLED(h, 2 * count) {
        const longs first = wide_product(x[h][0], 0xd2511f53 + (longs){0}), second = wide_product(x[h][2], 0xcd9e8d57 + (longs){0});
        x[h][0] = second >> 32 ^ x[h][1] ^ (uint32_t)(key[0] + round * 0x9e3779b9), x[h][1] = second;
        x[h][2] = first >> 32 ^ x[h][3] ^ (uint32_t)(key[1] + round * 0xbb67ae85), x[h][3] = first;
    }
    UNROLLED(k, count) UNROLLED(j, 4) c[k][j] = (words)((x[2 * k][j] & 0xffffffff) | x[2 * k + 1][j] << 32);
}

/* Its coefficients start with the highest. Each set is a Chebyshev fit that is right to single precision. */
INLINE floats polynomial(floats z, int count, const float *coefficients) {
    floats sum = filled_floats(coefficients[0]);
    UNROLLED(k, count - 1) sum = fused_floats(sum, z, filled_floats(coefficients[k + 1]));
    return sum;
}

/* -2 ln(x / 2^31). With x = m 2^e and s = (m - 1)/(m + 1), ln m is 2 atanh s. */
INLINE floats logarithm(floats x) {
    const ints root_of_half = (ints)filled_floats(0.70710678f), shifted = (ints)x - root_of_half;
    const floats m = (floats)((shifted & 0x7fffff) + root_of_half), s = (m - 1) / (m + 1);
    const floats powers = __builtin_convertvector(31 - (shifted >> 23), floats) * 1.38629436f;
    return fused_floats(s, polynomial(s * s, 4, (float[]){-0.598547454f, -0.799494816f, -1.33333633f, -4.f}), powers);
}

/* 31 bits of `a` and the low 8 of `b` give the radius. */
INLINE floats squared_radius(words a, words b) {
    const floats coarse = __builtin_convertvector((ints)(a >> 1), floats);
    const floats fine = __builtin_convertvector((ints)((b & 255) << 1 | 1), floats);
    return logarithm(fused_floats(fine, filled_floats(0x1p-9f), coarse));
}

/* The rest of `b` gives an angle in a half circle, and its side. */
INLINE void box_muller(floats square, words b, floats *first, floats *second) {
    const floats radius = roots(square), angle = __builtin_convertvector((ints)(b << 1) >> 8 | 1, floats) * 0x1p-23f, z = angle * angle;
    *first = radius * (angle * polynomial(z, 5, (float[]){0.000151671704f, -0.00467414384f, 0.0796899183f, -0.64596376f, 1.57079632f}));
    const floats cosine = polynomial(z, 5, (float[]){0.000858134467f, -0.0208105152f, 0.253650674f, -1.2336982f, 0.999999953f});
    *second = radius * (floats)((words)cosine ^ (b & 0x80000000));
}

INLINE void interleave(floats *a, floats *b) {
    const ints low = ((ints)SINGLE_LANES >> 1) + ((ints)SINGLE_LANES & 1) * 2 * PACK;
    const floats x = *a, y = *b;
    *a = SHUFFLED(x, y, low), *b = SHUFFLED(x, y, low + PACK);
}

/* out = `count` places from `first` on, which is a multiple of 4, each with `width` samples. That is 1 or PACK.
 * It writes whole groups of 8 packs. Three passes keep the chains of dependent operations short. */
INLINE void counted_normals(generator g, uint32_t draw, const uint32_t *samples, int width, size_t first, size_t count, pack *out) {
    const size_t groups = (count * width + 8 * PACK - 1) / (8 * PACK);
    const words lanes = (words)SINGLE_LANES, sample = LANEWISE(words, samples[l % width]);
    size_t k = 0;
    UNROLLED(pass, 2) for (const int together = pass ? 1 : 2; (pass || PACK == 8) && k + together <= groups; k += together) {
        words c[2][4];
        UNROLLED(i, together) {
            c[i][0] = lanes / width + (uint32_t)(first / 4 + (k + i) * 2 * PACK / width);
            c[i][1] = draw + (words){0}, c[i][2] = sample, c[i][3] = g.stream + (words){0};
        }
        philox(g.key, together, c);
        UNROLLED(i, together) UNROLLED(j, 4) out[8 * (k + i) + j] = (pack)c[i][j];
    }
    for (pack *to = out; to < out + 8 * groups; to += 8)
        UNROLLED(j, 2) to[2 * j] = (pack)squared_radius((words)to[2 * j], (words)to[2 * j + 1]);
    for (pack *to = out; to < out + 8 * groups; to += 8) {
        union { floats whole[4]; half_floats half[4][2]; } z;
        UNROLLED(j, 2) box_muller((floats)to[2 * j], (words)to[2 * j + 1], z.whole + 2 * j, z.whole + 2 * j + 1);
        if (width == 1) {
            interleave(z.whole, z.whole + 2), interleave(z.whole + 1, z.whole + 3);
            interleave(z.whole, z.whole + 1), interleave(z.whole + 2, z.whole + 3);
        }
        UNROLLED(j, 4) UNROLLED(h, 2) to[width == 1 ? 2 * j + h : 4 * h + j] = widened(z.half[j][h]);
    }
}
