/* Chebyshev series in A = M^-1 K - 1. Follows sweeps.c.
 *
 * `c` holds two or more pairs of coefficients, none above 1, and then a factor for each of the two series.
 * `t` has room for three vectors and the slots. In single precision each sample is taken in units of its own size.
 */
#define SWAP(a, b) { row *kept = a; a = b; b = kept; }

#ifdef DOUBLE
#define MEASURE(rows, magnitude)
#define IN_UNITS(x) (x)
#define RESTORED(x) (x)
#else
#define MEASURE(rows, magnitude)                                                            \
    double size[SAMPLES] = {0}, inverse[SAMPLES];                                           \
    ROWS(rows) EACH size[s] += magnitude;                                                   \
    EACH size[s] = size[s] > 1e-290 ? size[s] / rows : 1, inverse[s] = 1 / size[s];
#define IN_UNITS(x) (inverse[s] * (x))
#define RESTORED(x) (size[s] * (x))
#endif

/* t = L^-1 K x: the first half of M^-1 K x. K's rows are stored in the order of M's openings. */
SWEEP forward_product(csr K, factor M, row *x, row *slots, row *t) {
    FORWARD(M, pack sum[packs]; multiply_row(K, opens - M.openings, SAMPLES, *x, sum); PACKS PACKED(opened) = sum[s])
}

/* Both series of one vector: x or, if it is a `load`, M^-1 x. They are added to `first` and `second`, three terms at a
 * time; unless `adding`, from zero. `last`, if not null, gets the last Chebyshev polynomial of that vector. */
void expand(const csr *stiffness, const factor *mass, int terms, const double *c, row *t, int load, int adding,
            size_t width, const double *x, double *first, double *second, double *last) {
    const factor M = *mass;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    row *now = t + M.rows, *before = now + M.rows, *slots = before + M.rows;
    FOR_PANELS(
        MEASURE(M.rows, __builtin_fabs(BATCH(x)))
        if (load) {
            FORWARD(M, EACH opened[s] = IN_UNITS(BATCH(x)))
            BACKWARD(M, PACKS PACKED(now[i]) = PACKED(solved))
        } else {
            ROWS(M.rows) EACH now[i][s] = IN_UNITS(BATCH(x));
        }
        for (int k = 1; k < terms; k++) {
            const int ending = k + 1 == terms, summing = ending || k % 3 == 2, fresh = k < 3 && !adding;
            real g[3] = {0}, h[3] = {0};
            for (int back = 0; back <= k % 3; back++) g[back] = c[2 * (k - back)], h[back] = c[2 * (k - back) + 1];
            forward_product(*stiffness, M, now, slots, t);
            BACKWARD(M,
                row g_sum, h_sum;
                PACKS {
                    pack old = {0}, middle = PACKED(now[i]), next = PACKED(solved) - middle;
                    if (k > 1) old = PACKED(before[i]), next = 2 * next - old;
                    PACKED(before[i]) = next;
                    if (summing) PACKED(g_sum) = g[0] * next + g[1] * middle + g[2] * old;
                    if (summing) PACKED(h_sum) = h[0] * next + h[1] * middle + h[2] * old;
                }
                if (!summing) continue;
                if (fresh) EACH BATCH(first) = RESTORED(g_size) * g_sum[s], BATCH(second) = RESTORED(h_size) * h_sum[s];
                else EACH BATCH(first) += RESTORED(g_size) * g_sum[s], BATCH(second) += RESTORED(h_size) * h_sum[s];
                if (ending && last) EACH BATCH(last) = RESTORED(before[i][s])
            )
            SWAP(now, before)
        }
    )
}

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence.
 * If `adding`, the last Chebyshev polynomial of what `out` holds is added. */
void combine(const csr *stiffness, const factor *mass, int terms, const double *c, row *t, int adding,
             size_t width, const double *x, const double *y, double *out) {
    const factor M = *mass;
    const double g_size = c[2 * terms], h_size = c[2 * terms + 1];
    row *now = t + M.rows, *before = now + M.rows, *slots = before + M.rows;
    FOR_PANELS(
        MEASURE(M.rows, g_size * __builtin_fabs(BATCH(x)) + h_size * __builtin_fabs(BATCH(y)))
        for (int k = terms - 1; k >= 0; k--) {
            const double g = g_size * c[2 * k], h = h_size * c[2 * k + 1];
            if (k == terms - 1) {
                ROWS(M.rows) {
                    EACH now[i][s] = IN_UNITS(g * BATCH(x) + h * BATCH(y));
                    if (adding) EACH now[i][s] += IN_UNITS(BATCH(out));
                }
                continue;
            }
            const real twice = k ? 2 : 1;
            forward_product(*stiffness, M, now, slots, t);
            BACKWARD(M,
                row source;
                EACH source[s] = IN_UNITS(g * BATCH(x) + h * BATCH(y));
                PACKS {
                    pack rest = PACKED(source);
                    if (k < terms - 2) rest -= PACKED(before[i]);
                    PACKED(before[i]) = twice * (PACKED(solved) - PACKED(now[i])) + rest;
                }
                if (!k) EACH BATCH(out) = RESTORED(before[i][s])
            )
            SWAP(now, before)
        }
    )
}
