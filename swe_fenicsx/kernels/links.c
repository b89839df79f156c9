/* L = M^-1 K for a diagonal M, and Chebyshev series in it. Follows panels.c.
 *
 *     (L x)_i = scale (anchor_i x_i + the sum over site i's links of weight (x_i - x_neighbour))
 *
 * That is exact on constants. Without `scale`, the spectrum lies in [0, 2]. A site has LINKS links or more, and they lead
 * at most `reach` sites away. `places` has each site's row in a batch, and `mass` is in the order of those rows.
 */
typedef struct {
    size_t count, reach;
    double scale;
    const int *places, *starts, *neighbours; /* `places` has AHEAD more entries, for prefetching */
    const real *weights, *centres;           /* a centre is the diagonal entry of L / scale - 1 */
    const double *anchors, *inverse_mass, *mass;
} sites;

#define FOR_LINKS(i, ...) {                                                                         \
    const int start = S.starts[i], end = S.starts[i + 1];                                           \
    UNROLLED(n, LINKS) { const int link = start + n; __VA_ARGS__; }                                 \
    for (int link = start + LINKS; link < end; link++) { __VA_ARGS__; } }

#ifdef DOUBLE

/* out = row i of L u / scale */
INLINE void apply(const sites S, size_t i, size_t width, size_t at, const double *u, row out) {
    row own;
    FETCH(u, S.places[i + S.reach < S.count ? i + S.reach + AHEAD : i]);
    PACKS own[s] = BATCH(u, S.places[i]), out[s] = ZERO + S.anchors[i] * own[s];
    FOR_LINKS(i, PACKS out[s] += S.weights[link] * (own[s] - BATCH(u, S.places[S.neighbours[link]])))
}

/* out = L u + M^-1 load. The load may be NULL. */
void restoring(const sites *given, size_t width, const double *u, double *out, const double *load) {
    const sites S = *given;
    FOR_PANELS(EACH(i, S.count) {
        const int place = S.places[i];
        row sum;
        FETCH(out, S.places[i + AHEAD]);
        if (load) FETCH(load, S.places[i + AHEAD]);
        apply(S, i, width, at, u, sum);
        PACKS sum[s] = ZERO + S.scale * sum[s];
        if (load) PACKS sum[s] += S.inverse_mass[place] * BATCH(load, place);
        PACKS BATCH(out, place) = sum[s];
    })
}

/* out = u^T K u, per sample */
void gradient_squared(const sites *given, size_t width, const double *u, double *out) {
    const sites S = *given;
    FOR_PANELS(
        row sum, total = {0};
        EACH(i, S.count) {
            apply(S, i, width, at, u, sum);
            PACKS total[s] += S.mass[S.places[i]] * BATCH(u, S.places[i]) * sum[s];
        }
        PACKS BATCH(out, 0) = S.scale * total[s]
    )
}

#endif

/* The series are in A = L / scale - 1. `c` holds two or more pairs of coefficients, and then a factor for each series.
 *
 * All terms advance through the sites together, each one block of `reach` sites behind the last. So the recurrence
 * needs only a window of terms + 1 blocks, which stays in the cache. `work` has four rings of `ring` rows for it.
 */
#define FOR_BLOCKS(...)                                                                                       \
    for (size_t front = 0; front < S.count + (terms - 1) * S.reach; front += S.reach)                         \
        for (int k = front < S.count ? 0 : (front - S.count) / S.reach + 1; k < terms && k * S.reach <= front; k++) { \
            const size_t low = front - k * S.reach;                                                           \
            const block b = {low, low + S.reach < S.count ? low + S.reach : S.count, ring - 1,                \
                             RING(1 - k % 2), RING(k % 2), RING(2), RING(3)};                                 \
            __VA_ARGS__;                                                                                      \
        }
#define RING(k) (work + (k) * (ring + GAP))

/* The sites from `low` to `high` in one term. It reads the `last` term, and writes its `own` over the one before that. */
typedef struct { size_t low, high, mask; row *last, *own, *g, *h; } block;

#define IN_BLOCK for (size_t i = b.low; i < b.high; i++)
#define AT(x, i) b.x[(i) & b.mask][s]

/* own = twice A last - own, plus `more`. */
#define RECUR(more) IN_BLOCK {                                                                                \
    row product;                                                                                              \
    PACKS product[s] = ZERO + S.centres[i] * AT(last, i);                                                            \
    FOR_LINKS(i, PACKS product[s] -= S.weights[link] * AT(last, S.neighbours[link]))                          \
    PACKS { pack rest = -AT(own, i); more; AT(own, i) = twice * product[s] + rest; } }

/* Inlined, these two loops would run out of registers. */
static __attribute__((noinline)) void chebyshev(const sites *given, const block *of, real twice) {
    const sites S = *given;
    const block b = *of;
    RECUR()
}

static __attribute__((noinline)) void clenshaw(const sites *given, const block *of, real twice, real g, real h) {
    const sites S = *given;
    const block b = *of;
    RECUR(rest += g * AT(g, i); rest += h * AT(h, i))
}

#define SUM(g) FUSED(g, AT(own, i), FUSED(last_##g, AT(last, i), AT(g, i)))

/* Applies both series to x or, if x is a `load`, to M^-1 x. The results replace `first` and `second`, or are added to
 * them if `adding`. The rings g and h hold the sums, which take two terms at a time. */
void expand(const sites *given, int terms, const double *c, row *work, size_t ring, int load, int adding,
            size_t width, const double *x, double *first, double *second) {
    const sites S = *given;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    FOR_PANELS(
        MEASURE(S.count, (load ? S.inverse_mass[i] : 1) * ABS(BATCH(x, i)))
        FOR_BLOCKS(
            if (!k) {
                IN_BLOCK {
                    const int place = S.places[i];
                    FETCH(x, S.places[i + AHEAD]);
                    PACKS AT(own, i) = NARROWED((load ? S.inverse_mass[place] : 1) * BATCH(x, place));
                    PACKS AT(last, i) = AT(g, i) = AT(h, i) = ZERO;
                }
                continue;
            }
            chebyshev(given, &b, k > 1 ? 2 : 1);
            const real g = c[2 * k], h = c[2 * k + 1], last_g = k % 2 * c[2 * k - 2], last_h = k % 2 * c[2 * k - 1];
            if (k + 1 == terms) IN_BLOCK {
                const int place = S.places[i];
                FETCH(first, S.places[i + AHEAD]);
                FETCH(second, S.places[i + AHEAD]);
                PACKS {
                    wide old_first = {0}, old_second = {0};
                    if (adding) old_first = BATCH(first, place), old_second = BATCH(second, place);
                    const pack g_sum = SUM(g), h_sum = SUM(h);
                    BATCH(first, place) = old_first + g_size * WIDENED(g_sum);
                    BATCH(second, place) = old_second + h_size * WIDENED(h_sum);
                }
            } else if (k % 2) IN_BLOCK PACKS {
                const pack g_sum = SUM(g), h_sum = SUM(h);
                AT(g, i) = g_sum, AT(h, i) = h_sum;
            }
        )
    )
}

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence. The rings g and h hold x and y. */
void combine(const sites *given, int terms, const double *c, row *work, size_t ring,
             size_t width, const double *x, const double *y, double *out) {
    const sites S = *given;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    FOR_PANELS(
        MEASURE(S.count, g_size * ABS(BATCH(x, i)) + h_size * ABS(BATCH(y, i)))
        FOR_BLOCKS(
            const int degree = terms - 1 - k;
            const real g = c[2 * degree], h = c[2 * degree + 1];
            if (k) clenshaw(given, &b, degree ? 2 : 1, g, h);
            else IN_BLOCK {
                FETCH(x, S.places[i + AHEAD]);
                FETCH(y, S.places[i + AHEAD]);
                PACKS {
                    const pack of_x = NARROWED(g_size * BATCH(x, S.places[i])), of_y = NARROWED(h_size * BATCH(y, S.places[i]));
                    AT(g, i) = of_x, AT(h, i) = of_y, AT(own, i) = FUSED(g, of_x, FUSED(h, of_y, ZERO)), AT(last, i) = ZERO;
                }
            }
            if (!degree) IN_BLOCK {
                FETCH(out, S.places[i + AHEAD]);
                PACKS BATCH(out, S.places[i]) = WIDENED(AT(own, i));
            }
        )
    )
}
