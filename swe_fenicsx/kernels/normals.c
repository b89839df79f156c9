/* Standard normals for a batch, with one stream per sample.
 *
 * A stream is Doty-Humphrey's SFC64, seeded by O'Neill's hash of a list of words, and read through the ziggurat of
 * Marsaglia and Tsang. These are the algorithms of NumPy's SeedSequence, SFC64 and standard_normal, on PACK streams at
 * once. The words are NumPy's. The normals differ from NumPy's by up to 2e-14, as the layers are computed, not tabulated.
 * A batch's state is (4 x width): the words a, b, c and the counter of each sample. The width is a multiple of PACK.
 */
#include <math.h>
#include <stdint.h>

typedef uint64_t word;
typedef word words __attribute__((vector_size(sizeof(pack)), aligned(8), may_alias));
typedef struct { words a, b, c, counter; } streams;

#define FOR_PACKS for (size_t at = 0; at < width; at += PACK)
#define STORED(k) (*(words *)(state + (k) * width))

INLINE streams loaded(word *state, size_t width) { return (streams){STORED(0), STORED(1), STORED(2), STORED(3)}; }

INLINE void store(streams g, word *state, size_t width) {
    STORED(0) = g.a, STORED(1) = g.b, STORED(2) = g.c, STORED(3) = g.counter;
}

INLINE words next(streams *g) {
    const words drawn = g->a + g->b + g->counter;
    *g = (streams){g->b ^ g->b >> 11, g->c + (g->c << 3), (g->c << 24 | g->c >> 40) + drawn, g->counter + 1};
    return drawn;
}

/* Advances only the stream in lane s. */
INLINE word next_of(streams *g, int s) {
    words lanes;
    UNROLLED(k, PACK) lanes[k] = k;
    const words kept = (words)(lanes != (word)s);
    const streams old = *g;
    const words drawn = next(g);
#define KEEP(x) g->x ^= (g->x ^ old.x) & kept
    KEEP(a), KEEP(b), KEEP(c), KEEP(counter);
    return drawn[s];
}

INLINE double uniform(streams *g, int s) { return (int64_t)(next_of(g, s) >> 11) * 0x1p-53; }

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
    SIMD(s, width) {
        uint32_t pool[4], key = common_key, out_key = 0x8b51f9dd;
        UNROLLED(i, 4) pool[i] = common[i], stir(pool + i, indices[s], &key);
        UNROLLED(k, 3) {
            const word low = hashed(pool[2 * k % 4], &out_key, 0x58f38ded);
            state[k * width + s] = low | (word)hashed(pool[(2 * k + 1) % 4], &out_key, 0x58f38ded) << 32;
        }
        state[3 * width + s] = 1;
    }
    FOR_PACKS {
        streams g = loaded(state + at, width);
        for (int k = 0; k < 12; k++) next(&g);
        store(g, state + at, width);
    }
}

/* 256 layers of equal area under exp(-x^2/2). A draw's low byte picks one, and 52 more bits a place along it.
 * Places short of `inner` lie under the curve at any height. Layer 0 is the base with the tail beyond EDGE.
 * A draw's ninth bit is the sign, so the layers are listed a second time, with negative units. */
#define EDGE 3.6541528853610087963519472518L
static struct { double unit, inner; } layers[512];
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
    for (int i = 0; i < 256; i++) layers[256 + i].unit = -layers[i].unit, layers[256 + i].inner = layers[i].inner;
}

/* Whether y < exp(-x^2/2), for x in layer i. The curve is at heights[i] e^d with 0 < d < 1, so it lies between
 * the bounds from 1 + d and 1 + d + d^2. They settle most cases, with a margin for rounding. */
INLINE int under_curve(int i, double x, double y) {
    const double end = layers[i].unit * 0x1p52, d = (end * end - x * x) / 2, gap = y - heights[i] * (1 + d);
    const int close = (gap > -1e-13) & (gap < heights[i] * d * d + 1e-13);
    return __builtin_expect(close, 0) ? y < exp(-x * x / 2) : gap < 0;
}

/* The normal of lane s that begins with this draw. */
INLINE double normal(word drawn, streams *g, int s) {
    for (;; drawn = next_of(g, s)) {
        const int i = drawn & 255;
        const int64_t place = drawn << 3 >> 12;
        const double x = place * layers[drawn & 511].unit;
        if (__builtin_expect(place < layers[i].inner, 1)) return x;
        while (__builtin_expect(i == 0, 0)) {
            const double beyond = -log1p(-uniform(g, s)) / (double)EDGE, level = -log1p(-uniform(g, s));
            if (2 * level > beyond * beyond) return (place >> 8 & 1 ? -1 : 1) * ((double)EDGE + beyond);
        }
        if (under_curve(i, x, heights[i] + (heights[i - 1] - heights[i]) * uniform(g, s))) return x;
    }
}

#ifdef __AVX__
#include <immintrin.h>
#endif

/* A bit for each lane in which x >= y. */
INLINE unsigned reaching(pack x, pack y) {
#if PACK == 8
    return _mm512_cmp_pd_mask(x, y, _CMP_GE_OQ);
#elif PACK == 4 && defined(__AVX__)
    return _mm256_movemask_pd((pack)(x >= y));
#else
    unsigned bits = 0;
    UNROLLED(s, PACK) bits |= (x[s] >= y[s]) << s;
    return bits;
#endif
}

/* The members of the layers i. With eight lanes it pays to load both members at once, and to part them afterwards. */
INLINE void look_up(words i, pack *unit, pack *inner) {
#if PACK == 8
    const volatile words offsets = i * sizeof *layers; /* loading a lane is quicker than extracting it */
#define LAYER(s) _mm_loadu_pd((double *)((char *)layers + offsets[s]))
#define TWO(s) _mm256_set_m128d(LAYER(s + 2), LAYER(s))
#define FOUR(s) _mm512_insertf64x4(_mm512_castpd256_pd512(TWO(s)), TWO(s + 4), 1)
    const pack even = FOUR(0), odd = FOUR(1);
    *unit = _mm512_unpacklo_pd(even, odd), *inner = _mm512_unpackhi_pd(even, odd);
#else
    UNROLLED(s, PACK) (*unit)[s] = layers[i[s]].unit, (*inner)[s] = layers[i[s]].inner;
#endif
}

/* The next normal of each stream. One in seventy lies outside its layer's inner part, and needs more draws. */
INLINE void draw(streams *g, double *out) {
    const words drawn = next(g);
    if (PACK == 1) {
        *out = normal(drawn[0], g, 0);
        return;
    }
    const pack place = (pack)((drawn << 3 >> 12) | 0x4330000000000000) - 0x1p52; /* exact, as it has 52 bits */
    pack unit, inner;
    look_up(drawn & 511, &unit, &inner);
    *(pack *)out = place * unit;
    for (unsigned outside = reaching(place, inner); __builtin_expect(outside, 0); outside &= outside - 1) {
        const int s = __builtin_ctz(outside);
        out[s] = normal(drawn[s], g, s);
    }
}

#define BLOCK 16

/* out (rows x width) = the next normals of each stream. Blocks of rows keep the lines being written in cache. */
void fill(size_t rows, size_t width, word *state, double *out) {
    for (size_t first = 0; first < rows; first += BLOCK) FOR_PACKS {
        streams g = loaded(state + at, width);
        for (size_t i = first; i < first + BLOCK && i < rows; i++) draw(&g, out + i * width + at);
        store(g, state + at, width);
    }
}
