/* L = M^-1 K for a diagonal M, and Chebyshev series in it, for a panel of SAMPLES columns of a batch at a time.
 *
 *     (L x)_i = scale (anchor_i x_i + sum over the links of site i of weight (x_i - x_neighbour))
 *
 * That is exact on constants. Without `scale`, the spectrum lies in [0, 2]. With STENCIL the sites are a box of so many
 * axes, whose links follow from its walls. A sample meets the same operations in the same order in any panel.
 */
enum { FIXED, FREE, PERIODIC };

typedef struct {
    size_t lines, length, left, right, below, above; /* the last four are the walls' kinds */
    double along, between, scale;                    /* the weights within a line, and from line to line */
    const int *starts, *neighbours;
    const double *weights;
    const float *single_weights;
    const double *anchors, *mass;
} sites;

/* A site's samples, in a work array and in a batch. */
typedef real row __attribute__((vector_size(SAMPLES * sizeof(real)), aligned(sizeof(real)), may_alias));
typedef double wide __attribute__((vector_size(SAMPLES * 8), aligned(8), may_alias));

#define ROWS (S.lines * S.length)
#define BATCH(x, i) (*(wide *)((x) + (i) * width + at))
#define FOR_PANELS for (size_t at = 0; at < width; at += SAMPLES)

/* FOR_SITES runs a statement for each site i. In it, ROW_OF(x) is row i of L x / scale, where x(j) is site j's row. */
#if STENCIL

/* The site beyond a wall is the mirror image of the last but one, or the first from the other end. -1 stands for 0. */
INLINE ptrdiff_t beyond(size_t wall, ptrdiff_t edge, ptrdiff_t inward, ptrdiff_t count) {
    if (wall == PERIODIC) return edge + inward * (count - 1);
    return wall == FREE && count > 1 ? edge + inward : -1;
}

#define FOR_SITES(...) {                                                                                        \
    const ptrdiff_t n = S.length, leftmost = beyond(S.left, 0, 1, n), rightmost = beyond(S.right, n - 1, -1, n); \
    EACH(line, S.lines) {                                                                                       \
        const ptrdiff_t below = line ? line - 1 : beyond(S.below, 0, 1, S.lines);                               \
        const ptrdiff_t above = line + 1 < S.lines ? line + 1 : beyond(S.above, line, -1, S.lines);             \
        for (ptrdiff_t place = 0; place < n; place++) {                                                         \
            const ptrdiff_t left = place ? place - 1 : leftmost, right = place + 1 < n ? place + 1 : rightmost; \
            const size_t i = line * n + place;                                                                  \
            __VA_ARGS__;                                                                                        \
        }                                                                                                       \
    } }

#define LINK(x, line, place) ({ row gap = x(i); if ((line) >= 0 && (place) >= 0) gap -= x((line) * n + (place)); gap; })
#define ROW_OF(x) ({                                                                                            \
    row sum = (real)S.along * (LINK(x, line, left) + LINK(x, line, right));                                     \
    if (STENCIL == 2) sum += (real)S.between * (LINK(x, below, place) + LINK(x, above, place));                 \
    sum; })

#else

#define FOR_SITES(...) EACH(i, S.length) { __VA_ARGS__; }
#define ROW_OF(x) ({                                                                                            \
    row sum = (real)S.anchors[i] * x(i);                                                                        \
    for (int link = S.starts[i], end = S.starts[i + 1]; link < end; link++)                                     \
        sum += (real)(sizeof(real) == 8 ? S.weights[link] : S.single_weights[link]) * (x(i) - x(S.neighbours[link])); \
    sum; })

#endif

#ifdef DOUBLE

#define U(j) BATCH(u, j)

/* out = L u + M^-1 load. The load may be NULL. */
void restoring(const sites *given, size_t width, const double *u, double *out, const double *load) {
    const sites S = *given;
    FOR_PANELS FOR_SITES(
        row sum = S.scale * ROW_OF(U);
        if (load) sum += 1 / S.mass[i] * BATCH(load, i);
        BATCH(out, i) = sum
    )
}

/* out = u^T K u, per sample */
void gradient_squared(const sites *given, size_t width, const double *u, double *out) {
    const sites S = *given;
    FOR_PANELS {
        row total = {0};
        FOR_SITES(total += S.mass[i] * U(i) * ROW_OF(U))
        BATCH(out, 0) = S.scale * total;
    }
}

#define MEASURE(magnitude) const double size = 1, inverse = 1;
#else
/* In single precision each sample is divided by its mean magnitude, to keep it in range. */
typedef long long bits __attribute__((vector_size(SAMPLES * 8)));
#define ABS(x) ((wide)((bits)(x) & __LONG_LONG_MAX__))
#define MEASURE(magnitude)                                                                                      \
    wide size = {0};                                                                                            \
    EACH(i, ROWS) size += magnitude;                                                                            \
    size = size / (double)ROWS + 1e-290;                                                                        \
    const wide inverse = 1 / size;
#endif

#define NARROWED(x) __builtin_convertvector(inverse * (x), row)
#define WIDENED(x) __builtin_convertvector(x, wide)
#define WORK(k) (work + (k) * (ROWS + 15 - (k)))
#define SWAP(a, b) { row *kept = a; a = b; b = kept; }
#define NOW(j) now[j]

/* The series are in L / scale - 1. `c` holds two or more pairs of coefficients, and then a factor for each series.
 *
 * This applies both to x or, if x is a `load`, to M^-1 x. The results replace `first` and `second`, or are added to them. */
void expand(const sites *given, int terms, const double *c, row *work, int load, int adding,
            size_t width, const double *x, double *first, double *second) {
    const sites S = *given;
    row *now = WORK(0), *before = WORK(1), *const g_sum = WORK(2), *const h_sum = WORK(3);
    FOR_PANELS {
        MEASURE((load ? 1 / S.mass[i] : 1) * ABS(BATCH(x, i)))
        EACH(i, ROWS) {
            now[i] = NARROWED((load ? 1 / S.mass[i] : 1) * BATCH(x, i));
            g_sum[i] = (real)c[0] * now[i], h_sum[i] = (real)c[1] * now[i], before[i] = (row){0};
        }
        for (int k = 1; k < terms; k++) {
            const real g = c[2 * k], h = c[2 * k + 1], twice = k > 1 ? 2 : 1;
            FOR_SITES(
                const row next = twice * (ROW_OF(NOW) - now[i]) - before[i];
                before[i] = next, g_sum[i] += g * next, h_sum[i] += h * next
            )
            SWAP(now, before)
        }
        EACH(i, ROWS) {
            const wide g = size * c[2 * terms] * WIDENED(g_sum[i]), h = size * c[2 * terms + 1] * WIDENED(h_sum[i]);
            if (adding) BATCH(first, i) += g, BATCH(second, i) += h;
            else BATCH(first, i) = g, BATCH(second, i) = h;
        }
    }
}

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence. */
void combine(const sites *given, int terms, const double *c, row *work,
             size_t width, const double *x, const double *y, double *out) {
    const sites S = *given;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    row *now = WORK(0), *before = WORK(1), *const own_x = WORK(2), *const own_y = WORK(3);
    FOR_PANELS {
        MEASURE(g_size * ABS(BATCH(x, i)) + h_size * ABS(BATCH(y, i)))
        EACH(i, ROWS) {
            own_x[i] = NARROWED(g_size * BATCH(x, i)), own_y[i] = NARROWED(h_size * BATCH(y, i));
            now[i] = (real)c[2 * terms - 2] * own_x[i] + (real)c[2 * terms - 1] * own_y[i], before[i] = (row){0};
        }
        for (int k = terms - 2; k >= 0; k--) {
            const real g = c[2 * k], h = c[2 * k + 1], twice = k ? 2 : 1;
            FOR_SITES(before[i] = twice * (ROW_OF(NOW) - now[i]) + (g * own_x[i] + (h * own_y[i] - before[i])))
            SWAP(now, before)
        }
        EACH(i, ROWS) BATCH(out, i) = size * WIDENED(now[i]);
    }
}
