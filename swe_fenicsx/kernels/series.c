/* Chebyshev series in A = M^-1 K - 1. Follows sweeps.c.
 *
 * `c` holds two or more pairs of coefficients, none above 1, and then a factor for each of the two series.
 * `t` has room for three vectors, or five in single precision, and the slots. In single precision each sample is
 * divided by its mean magnitude, to keep it in range.
 */
#define SWAP(a, b) { row *kept = a; a = b; b = kept; }
#define VECTOR(k) (t + (k) * (M.rows + GAP))

#ifdef DOUBLE
#define MEASURE(rows, magnitude)
#define IN_UNITS(x) (x)
#define RESTORED(x) (x)
#else
#define MEASURE(rows, magnitude)                                                            \
    double size[SAMPLES] = {0}, inverse[SAMPLES];                                           \
    ROWS(rows) EACH_SAMPLE size[s] += magnitude;                                                   \
    EACH_SAMPLE size[s] = size[s] > 1e-290 ? size[s] / rows : 1, inverse[s] = 1 / size[s];
#define IN_UNITS(x) (inverse[s] * (x))
#define RESTORED(x) (size[s] * (x))
#endif

/* t = L^-1 K x: the first half of M^-1 K x. K's rows are stored in the order of M's openings. */
SWEEP forward_product(csr K, factor M, row *x, row *slots, row *t) {
    FORWARD(M, FETCH_ROW(x, i + 2 * AHEAD),
        pack sum[packs]; multiply_row(K, opens - M.openings, SAMPLES, *x, sum); PACKS PACKED(opened) = sum[s])
}

/* Applies both series to x or, if x is a `load`, to M^-1 x. The results replace `first` and `second`, or are added to
 * them if `adding`. Terms are summed three at a time. `last`, if not NULL, gets the last polynomial of that vector. */
void expand(const csr *stiffness, const factor *mass, int terms, const double *c, row *t, int load, int adding,
            size_t width, const double *x, double *first, double *second, double *last) {
    const factor M = *mass;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    row *now = VECTOR(1), *before = VECTOR(2), *slots = VECTOR(3);
    FOR_PANELS(
        MEASURE(M.rows, __builtin_fabs(BATCH(x)))
        if (load) {
            FORWARD(M, FETCH_BATCH(x, i + 2 * AHEAD), EACH_SAMPLE opened[s] = IN_UNITS(BATCH(x)))
            BACKWARD(M, PACKS PACKED(now[i]) = PACKED(solved))
        } else {
            ROWS(M.rows) EACH_SAMPLE now[i][s] = IN_UNITS(BATCH(x));
        }
        for (int k = 1; k < terms; k++) {
            const int ending = k + 1 == terms, summing = ending || k % 3 == 2, fresh = k < 3 && !adding;
            real g[3] = {0}, h[3] = {0};
            for (int back = 0; back <= k % 3; back++) g[back] = c[2 * (k - back)], h[back] = c[2 * (k - back) + 1];
            forward_product(*stiffness, M, now, slots, t);
            BACKWARD(M,
                FETCH_ROW(now, i - AHEAD); FETCH_ROW(before, i - AHEAD);
                if (summing) { FETCH_BATCH(first, i - AHEAD); FETCH_BATCH(second, i - AHEAD); }
                row g_sum, h_sum;
                PACKS {
                    pack old = {0}, middle = PACKED(now[i]), next = PACKED(solved) - middle;
                    if (k > 1) old = PACKED(before[i]), next = 2 * next - old;
                    PACKED(before[i]) = next;
                    if (summing) PACKED(g_sum) = g[0] * next + g[1] * middle + g[2] * old;
                    if (summing) PACKED(h_sum) = h[0] * next + h[1] * middle + h[2] * old;
                }
                if (!summing) continue;
                if (fresh) EACH_SAMPLE BATCH(first) = RESTORED(g_size) * g_sum[s], BATCH(second) = RESTORED(h_size) * h_sum[s];
                else EACH_SAMPLE BATCH(first) += RESTORED(g_size) * g_sum[s], BATCH(second) += RESTORED(h_size) * h_sum[s];
                if (ending && last) EACH_SAMPLE BATCH(last) = RESTORED(before[i][s])
            )
            SWAP(now, before)
        }
    )
}

/* TERM is pack s of g x + h y in row i. Single precision reads copies, which are half the size and need no conversion. */
#ifdef DOUBLE
#define COPY_ROW
#define FETCH_TERM(i) FETCH_BATCH(x, i); FETCH_BATCH(y, i)
#define TERM(g, h) (g * g_size * UNALIGNED(x + i * width + at) + h * h_size * UNALIGNED(y + i * width + at))
#else
#define COPY_ROW EACH_SAMPLE VECTOR(3)[i][s] = IN_UNITS(g_size * BATCH(x)), VECTOR(4)[i][s] = IN_UNITS(h_size * BATCH(y))
#define FETCH_TERM(i) FETCH_ROW(VECTOR(3), i); FETCH_ROW(VECTOR(4), i)
#define TERM(g, h) (g * PACKED(VECTOR(3)[i]) + h * PACKED(VECTOR(4)[i]))
#endif

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence.
 * If `adding`, the last Chebyshev polynomial of what `out` holds is added. */
void combine(const csr *stiffness, const factor *mass, int terms, const double *c, row *t, int adding,
             size_t width, const double *x, const double *y, double *out) {
    const factor M = *mass;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    row *now = VECTOR(1), *before = VECTOR(2), *slots = VECTOR(sizeof(real) == 8 ? 3 : 5);
    FOR_PANELS(
        MEASURE(M.rows, g_size * __builtin_fabs(BATCH(x)) + h_size * __builtin_fabs(BATCH(y)))
        ROWS(M.rows) {
            COPY_ROW;
            const real g = c[2 * terms - 2], h = c[2 * terms - 1];
            PACKS PACKED(now[i]) = TERM(g, h);
            if (adding) EACH_SAMPLE now[i][s] += IN_UNITS(BATCH(out));
        }
        for (int k = terms - 2; k >= 0; k--) {
            const real g = c[2 * k], h = c[2 * k + 1], twice = k ? 2 : 1;
            forward_product(*stiffness, M, now, slots, t);
            BACKWARD(M,
                FETCH_ROW(now, i - AHEAD); FETCH_ROW(before, i - AHEAD); FETCH_TERM(i - AHEAD);
                PACKS {
                    pack rest = TERM(g, h);
                    if (k < terms - 2) rest -= PACKED(before[i]);
                    PACKED(before[i]) = twice * (PACKED(solved) - PACKED(now[i])) + rest;
                }
                if (!k) EACH_SAMPLE BATCH(out) = RESTORED(before[i][s])
            )
            SWAP(now, before)
        }
    )
}
