/* Standard normals for a batch, with one stream per sample.
 *
 * A stream is Doty-Humphrey's SFC64, seeded by O'Neill's hash of a list of words, and read through the ziggurat of
 * Marsaglia and Tsang. These are the algorithms of NumPy's SeedSequence, SFC64 and standard_normal, on four streams at
 * once. The words are NumPy's. The normals differ from NumPy's by up to 2e-14, as the layers are computed, not tabulated.
 * A batch's state is (4 x width): the words a, b, c and the counter of each sample.
 */
#include <math.h>
#include <stdint.h>

typedef uint64_t word;
typedef word words __attribute__((vector_size(32), aligned(8), may_alias));
typedef double pack __attribute__((vector_size(32), aligned(8), may_alias));

/* For words and for registers of them alike. */
#define NEXT(a, b, c, counter) ({                  \
    __typeof__(a) drawn = a + b + counter;         \
    counter += 1, a = b ^ b >> 11, b = c + (c << 3); \
    c = (c << 24 | c >> 40) + drawn;               \
    drawn; })

static inline word next(word *s, size_t width) { return NEXT(s[0], s[width], s[2 * width], s[3 * width]); }
static inline double uniform(word *s, size_t width) { return (next(s, width) >> 11) * 0x1p-53; }

static inline uint32_t hashed(uint32_t value, uint32_t *key, uint32_t factor) {
    value ^= *key;
    value *= *key *= factor;
    return value ^ value >> 16;
}

static inline void stir(uint32_t *into, uint32_t value, uint32_t *key) {
    const uint32_t mixed = 0xca01f9dd * *into - 0x4973f715 * hashed(value, key, 0x931e8875);
    *into = mixed ^ mixed >> 16;
}

/* Sample s is seeded by the `count` words that all share, at least four, followed by its own index. */
void seed(size_t count, const uint32_t *shared, size_t width, const uint32_t *indices, word *state) {
    uint32_t common[4], common_key = 0x43b0d7e5;
    for (int i = 0; i < 4; i++) common[i] = hashed(shared[i], &common_key, 0x931e8875);
    for (size_t from = 0; from < count; from++)
        for (size_t i = 0; i < 4; i++)
            if (i != from) stir(common + i, from < 4 ? common[from] : shared[from], &common_key);
    for (size_t s = 0; s < width; s++) {
        uint32_t pool[4], key = common_key, out_key = 0x8b51f9dd;
        for (int i = 0; i < 4; i++) pool[i] = common[i], stir(pool + i, indices[s], &key);
        for (int k = 0; k < 3; k++) {
            const word low = hashed(pool[2 * k % 4], &out_key, 0x58f38ded);
            state[k * width + s] = low | (word)hashed(pool[(2 * k + 1) % 4], &out_key, 0x58f38ded) << 32;
        }
        state[3 * width + s] = 1;
        for (int k = 0; k < 12; k++) next(state + s, width);
    }
}

/* 256 layers of equal area under exp(-x^2/2). A draw's low byte picks one, and 52 more bits a place along it.
 * Places short of `inner` lie under the curve at any height. Layer 0 is the base with the tail beyond EDGE. */
#define EDGE 3.6541528853610087963519472518L
static struct { double unit, inner; } layers[256];
static double heights[256];

__attribute__((constructor)) static void lay_out(void) {
    long double x = EDGE, height = expl(-x * x / 2);
    const long double area = x * height + sqrtl(acosl(0)) * erfcl(x / sqrtl(2));
    layers[0].unit = area / height * 0x1p-52L, layers[0].inner = floorl(x * height / area * 0x1p52L), heights[0] = 1;
    for (int i = 255; i > 0; i--) {
        const long double above = height + area / x, narrower = i > 1 ? sqrtl(-2 * logl(above)) : 0;
        layers[i].unit = x * 0x1p-52L, layers[i].inner = floorl(narrower / x * 0x1p52L), heights[i] = height;
        x = narrower, height = above;
    }
}

/* The normal that begins with this draw. One in seventy needs more draws. */
static double normal(word drawn, word *s, size_t width) {
    for (;; drawn = next(s, width)) {
        const int i = drawn & 255;
        const word place = drawn >> 9 & ((1ULL << 52) - 1);
        const double x = copysign(place * layers[i].unit, 0.5 - (drawn >> 8 & 1));
        if (place < layers[i].inner) return x;
        while (i == 0) {
            const double beyond = -log1p(-uniform(s, width)) / (double)EDGE, level = -log1p(-uniform(s, width));
            if (2 * level > beyond * beyond) return (place >> 8 & 1 ? -1 : 1) * ((double)EDGE + beyond);
        }
        if (heights[i] + (heights[i - 1] - heights[i]) * uniform(s, width) < exp(-x * x / 2)) return x;
    }
}

#define HELD(k) (*(words *)(state + (k) * width))
#define LANES(member) {layers[i[0]].member, layers[i[1]].member, layers[i[2]].member, layers[i[3]].member}

static void fill_four(size_t rows, size_t width, word *state, double *out) {
    words a = HELD(0), b = HELD(1), c = HELD(2), counter = HELD(3);
    for (double *row = out; row < out + rows * width; row += width) {
        const words drawn = NEXT(a, b, c, counter), i = drawn & 255;
        const pack place = (pack)((drawn << 3 >> 12) | 0x4330000000000000) - 0x1p52; /* exact, as it has 52 bits */
        const words outside = (words)(place >= (pack)LANES(inner));
        *(words *)row = (words)(place * (pack)LANES(unit)) ^ (drawn >> 8 << 63);
        if (__builtin_expect(!(outside[0] | outside[1] | outside[2] | outside[3]), 1)) continue;
        HELD(0) = a, HELD(1) = b, HELD(2) = c, HELD(3) = counter;
        for (int s = 0; s < 4; s++)
            if (outside[s]) row[s] = normal(drawn[s], state + s, width);
        a = HELD(0), b = HELD(1), c = HELD(2), counter = HELD(3);
    }
    HELD(0) = a, HELD(1) = b, HELD(2) = c, HELD(3) = counter;
}

/* out (rows x width) = the next normals of each stream. Blocks of rows keep the lines being written in cache. */
void fill(size_t rows, size_t width, word *state, double *out) {
    for (size_t at = 0; at < rows; at += 64) {
        const size_t count = rows - at < 64 ? rows - at : 64;
        size_t s = 0;
        for (; s + 4 <= width; s += 4) fill_four(count, width, state + s, out + at * width + s);
        for (; s < width; s++)
            for (size_t i = at; i < at + count; i++) out[i * width + s] = normal(next(state + s, width), state + s, width);
    }
}
