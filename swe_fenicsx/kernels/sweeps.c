/* Substitution with a factor that is stored as layout.c says. Follows sparse.c.
 *
 * A row's sum starts from its right-hand side, and takes its terms from the farthest to the nearest. In single
 * precision, another order would change a seed's noise in the seventh digit.
 */
typedef struct {
    size_t rows, count, indices, entries, slot_count;
    const block *blocks;
    const opening *openings;
    const int *slots;
    const real *values, *inverse_pivots;
} factor;

/* A block of w columns takes at most MOST(w) packs at a time, so that they fit the 16 registers, or AVX-512's 32. */
#define MOST(w) ((w) < BLOCK || REGISTER == 8 ? 4 : 2)
#define SHARES _Pragma("GCC unroll 1") for (int from = 0, share = packs < MOST(w) ? packs : MOST(w); from < SAMPLES; \
                                            from += SAMPLES / packs * share)
#define SHARED UNROLLED(s, share)
#define COLUMNS UNROLLED(a, w)
#define BELOW for (int r = 0; r < height; r++, entry += w)
#define BY_WIDTH(kernel, ...) switch (b->width) {   \
    case 4: kernel(4, __VA_ARGS__); break;          \
    case 3: kernel(3, __VA_ARGS__); break;          \
    case 2: kernel(2, __VA_ARGS__); break;          \
    default: kernel(1, __VA_ARGS__);                \
}

/* Adds the block's columns, times x, to the slots of their rows, and leaves its own rows in x.
 * If `solving`, the columns multiply those new rows in place of x: that is forward substitution. */
INLINE void scatter(int w, int solving, int height, const int *slot, const real *value, row *slots, row *x) {
    SHARES {
        pack own[BLOCK][4];
        COLUMNS SHARED {
            pack sum = PACKED(slots[slot[a]] + from);
            UNROLLED(c, a) sum += value[TRIANGLE(a) + c] * own[c][s];
            own[a][s] = solving ? sum : PACKED(x[a] + from);
            PACKED(x[a] + from) = sum;
        }
        const real *entry = value + TRIANGLE(w);
        _Pragma("GCC unroll 2") BELOW {
            real *y = slots[slot[w + r]] + from;
            real entries[BLOCK];
            COLUMNS entries[a] = entry[a];
            SHARED {
                pack sum = PACKED(y);
                COLUMNS sum += entries[a] * own[a][s];
                PACKED(y) = sum;
            }
        }
    }
}

/* Solves for the block's own rows, with the right-hand side D^-1 t, and leaves them in their slots. */
INLINE void gather(int w, int height, const int *slot, const real *value, const real *pivots, row *slots, row *t) {
    SHARES {
        pack sum[BLOCK][4];
        COLUMNS SHARED sum[a][s] = PACKED(t[a] + from) * pivots[a];
        const real *entry = value + TRIANGLE(w);
        _Pragma("GCC unroll 2") BELOW {
            const real *y = slots[slot[w + r]] + from;
            SHARED COLUMNS sum[a][s] += entry[a] * PACKED(y);
        }
        UNROLLED(k, w) SHARED {
            const int a = w - 1 - k;
            PACKED(slots[slot[a]] + from) = sum[a][s];
            UNROLLED(c, a) sum[c][s] += value[TRIANGLE(a) + c] * sum[a][s];
        }
    }
}

#define SWEEP static __attribute__((noinline)) void

#if SAMPLES == 1

INLINE void forward(const block *b, const int *slot, const real *value, row *slots, row *t) {
    BY_WIDTH(scatter, 1, b->height, slot, value, slots, t)
}

/* `gather`, with the block's columns side by side in a register. Spare lanes may read into the padding.
 * The solved rows also replace those of t. */
INLINE void gather_across(int w, int height, const int *slot, const real *value, const real *pivots, row *slots, row *t) {
    typedef real across __attribute__((vector_size(BLOCK * sizeof(real)), aligned(sizeof(real)), may_alias));
    across sum = {0};
    COLUMNS sum[a] = t[a][0] * pivots[a];
    const real *entry = value + TRIANGLE(w);
    _Pragma("GCC unroll 4") BELOW sum += *(const across *)entry * slots[slot[w + r]][0];
    real own[BLOCK];
    COLUMNS own[a] = sum[a];
    UNROLLED(k, w) {
        const int a = w - 1 - k;
        t[a][0] = slots[slot[a]][0] = own[a];
        UNROLLED(c, a) own[c] += value[TRIANGLE(a) + c] * own[a];
    }
}

INLINE void backward(const block *b, const int *slot, const real *value, const real *pivots, row *slots, row *t) {
    BY_WIDTH(gather_across, b->height, slot, value, pivots, slots, t)
}

#else

SWEEP forward(const block *b, const int *slot, const real *value, row *slots, row *t) {
    BY_WIDTH(scatter, 1, b->height, slot, value, slots, t)
}

SWEEP backward(const block *b, const int *slot, const real *value, const real *pivots, row *slots, row *t) {
    BY_WIDTH(gather, b->height, slot, value, pivots, slots, t)
}

#endif

/* A sweep reads more arrays at once than the hardware prefetcher follows. If they are too large for the caches, the
 * macro FAR is 1, and the sweep prefetches them AHEAD rows early. Prefetching past an array's end does no harm. */
#define AHEAD 48

INLINE void fetch(const void *start, ptrdiff_t offset, size_t bytes) {
    for (size_t k = 0; FAR && k < bytes; k += 64) __builtin_prefetch((const char *)start + offset + k);
}

#define FETCH_ROW(x, i) fetch(x, (i) * sizeof(row), sizeof(row))
#define FETCH_BATCH(x, i) fetch(x + at, (i) * width * sizeof(double), SAMPLES * sizeof(double))
#define FETCH_VALUES(direction) fetch(value, direction * 4096, b->width * (b->height + 2) * sizeof(real))

/* Runs through the blocks. `open` fills the slot `opened` of the row i, and `work` takes the block b at column j. */
#define DOWNWARD(F, open, work) {                                                           \
    const opening *opens = F.openings;                                                      \
    const int *slot = F.slots;                                                              \
    const real *value = F.values;                                                           \
    const block *b = F.blocks;                                                              \
    for (size_t j = 0; j < F.rows; j += b++->width) {                                       \
        for (const opening *last = opens + b->opened; opens < last; opens++) {              \
            const size_t i = opens->row;                                                    \
            real *opened = slots[opens->slot];                                              \
            open;                                                                           \
        }                                                                                   \
        FETCH_VALUES(1);                                                                    \
        work;                                                                               \
        slot += b->width + b->height, value += TRIANGLE(b->width) + b->width * b->height;   \
    }                                                                                       \
}

/* The same from the last block to the first. */
#define UPWARD(F, ...) {                                                                    \
    const int *slot = F.slots + F.indices;                                                  \
    const real *value = F.values + F.entries - BLOCK;                                       \
    const block *b = F.blocks + F.count;                                                    \
    for (size_t j = F.rows; j;) {                                                           \
        j -= (--b)->width;                                                                  \
        slot -= b->width + b->height, value -= TRIANGLE(b->width) + b->width * b->height;   \
        FETCH_VALUES(-1);                                                                   \
        __VA_ARGS__;                                                                        \
    }                                                                                       \
}

#define OWN_ROWS for (size_t i = j + b->width; i-- > j;)

/* t = L^-1 (the right-hand side that `open` gives). `ask` prefetches what `open` will read for a later row. */
#define FORWARD(F, ask, open) DOWNWARD(F, open, {                                           \
    OWN_ROWS { FETCH_ROW(t, i + AHEAD); ask; }                                              \
    forward(b, slot, value, slots, t + j);                                                  \
})

/* Runs the statement for each row i of (D L^T)^-1 t, which is `solved`. A panel does so during the sweep, while the
 * row is in cache. For one sample a plain loop after the sweep is quicker. */
#if SAMPLES == 1
#define BACKWARD(F, ...)                                                                    \
    UPWARD(F, backward(b, slot, value, F.inverse_pivots + j, slots, t + j))                 \
    ROWS(F.rows) {                                                                          \
        const real *solved = t[i];                                                          \
        __VA_ARGS__;                                                                        \
    }
#else
#define BACKWARD(F, ...) UPWARD(F,                                                          \
    backward(b, slot, value, F.inverse_pivots + j, slots, t + j);                           \
    OWN_ROWS {                                                                              \
        FETCH_ROW(t, i - AHEAD);                                                            \
        const real *solved = slots[slot[i - j]];                                            \
        __VA_ARGS__;                                                                        \
    }                                                                                       \
)
#endif

/* out += sum_k weights_k F_k^-1 (scale load). `t` has room for the rows and the slots. */
void add_solves(int count, const factor *factors, const double *weights, double scale, row *t,
                size_t width, const double *load, double *out) {
    FOR_PANELS(for (int k = 0; k < count; k++) {
        const factor F = factors[k];
        const double weight = weights[k];
        row *slots = t + F.rows;
        FORWARD(F, FETCH_BATCH(load, i + 2 * AHEAD), EACH_SAMPLE opened[s] = scale * BATCH(load))
        BACKWARD(F, FETCH_BATCH(out, i - AHEAD); EACH_SAMPLE BATCH(out) += weight * solved[s])
    })
}

#ifdef DOUBLE

/* out = L diag(roots) x */
void root(const factor *lower, const double *roots, row *slots, size_t width, const double *x, double *out) {
    const factor F = *lower;
    FOR_PANELS(DOWNWARD(F, EACH_SAMPLE opened[s] = -roots[i] * BATCH(x), {
        row own[BLOCK];
        OWN_ROWS EACH_SAMPLE own[i - j][s] = roots[i] * BATCH(x);
        BY_WIDTH(scatter, 0, b->height, slot, value, slots, own)
        OWN_ROWS EACH_SAMPLE BATCH(out) = -own[i - j][s];
    }))
}

/* out = diag(roots) L^T x */
void transposed_root(const factor *lower, const double *roots, row *slots, size_t width, const double *x, double *out) {
    const factor F = *lower;
    FOR_PANELS(UPWARD(F, OWN_ROWS {
        const int w = b->width, a = i - j;
        pack sum[packs];
        PACKS PACKED(slots[slot[a]]) = sum[s] = UNALIGNED(x + i * width + at);
        for (int r = a + 1; r < w + b->height; r++) {
            const real entry = value[a + (r < w ? TRIANGLE(r) : TRIANGLE(w) + (r - w) * w)];
            PACKS sum[s] -= entry * PACKED(slots[slot[r]]);
        }
        PACKS UNALIGNED(out + i * width + at) = roots[i] * sum[s];
    }))
}

#endif
