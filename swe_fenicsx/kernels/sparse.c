/* Sparse algebra on a batch (rows x width, C order), a panel of 32, 16 or 1 samples at a time.
 *
 * `real` is double or float; batches cross the interface as double. Every sample meets the same
 * operations in the same order, whatever its panel, so it rounds in the same way in any batch.
 */
#include <stddef.h>
#include <string.h>
#include <tgmath.h>

#ifndef FP_FAST_FMA
#undef fma
#define fma(a, b, c) ((a) * (b) + (c))
#endif

/* Tails that decay through the subnormal numbers would slow some processors a hundredfold. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSHING(statement) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); statement; _mm_setcsr(mode); }
#else
#define FLUSHING(statement) { statement; }
#endif

#define PANEL static inline __attribute__((always_inline)) void
#define LANES _Pragma("omp simd") for (int s = 0; s < lanes; s++)
#define ROWS(n) for (size_t i = 0; i < (size_t)(n); i++)
#define FOR_PANELS(call) FLUSHING(size_t at = 0;                          \
    for (; at + 32 <= width; at += 32) { enum { lanes = 32 }; call; }     \
    for (; at + 16 <= width; at += 16) { enum { lanes = 16 }; call; }     \
    for (; at < width; at++) { enum { lanes = 1 }; call; })

typedef struct { int rows; const int *starts, *columns; const real *values; } csr;

/* L D L^T, with the strict triangles of L and L^T negated. */
typedef struct { csr lower, upper; const real *inverse_pivots; } factor;

/* sum += (A x)_i */
PANEL add_row(int lanes, real *restrict sum, const csr *A, size_t i, const real *restrict x, size_t stride) {
    for (int k = A->starts[i]; k < A->starts[i + 1]; k++) {
        const real a = A->values[k], *y = x + A->columns[k] * stride;
        _Pragma("GCC unroll 8") for (int s = 0; s < lanes; s++) sum[s] = fma(a, y[s], sum[s]);
    }
}

/* Row i of the forward sweep, whose right-hand side is `sum`. */
PANEL forward(int lanes, real *restrict sum, const factor *F, size_t i, real *restrict t) {
    add_row(lanes, sum, &F->lower, i, t, lanes);
    LANES t[i * lanes + s] = sum[s];
}

/* Row i of the backward sweep, which leaves the solution in t and in `sum`. */
PANEL backward(int lanes, real *restrict sum, const factor *F, size_t i, real *restrict t) {
    const real pivot = F->inverse_pivots[i];
    LANES sum[s] = t[i * lanes + s] * pivot;
    add_row(lanes, sum, &F->upper, i, t, lanes);
    LANES t[i * lanes + s] = sum[s];
}

/* t = F^-1 (scale b) */
PANEL solve_panel(int lanes, const factor *F, const double *b, double scale, size_t width, real *restrict t) {
    real sum[32];
    ROWS(F->lower.rows) {
        LANES sum[s] = scale * b[i * width + s];
        forward(lanes, sum, F, i, t);
    }
    for (size_t i = F->lower.rows; i--;) backward(lanes, sum, F, i, t);
}

PANEL solves_panel(int lanes, int count, const factor *F, const double *weights, const double *b, double scale,
                   double *restrict out, size_t width, real *restrict t) {
    for (int k = 0; k < count; k++) {
        const double weight = weights[k];
        solve_panel(lanes, F + k, b, scale, width, t);
        ROWS(F->lower.rows) LANES out[i * width + s] = fma(weight, (double)t[i * lanes + s], out[i * width + s]);
    }
}

/* out += sum_k weights_k F_k^-1 (scale b) */
void add_solves(int count, const factor *F, const double *weights, const double *b, double scale, double *out,
                size_t width, real *work) {
    FOR_PANELS(solves_panel(lanes, count, F, weights, b + at, scale, out + at, width, work))
}

/* t = L^-1 K x: the first half of M^-1 K x. */
PANEL forward_product(int lanes, const csr *K, const factor *M, const real *restrict x, real *restrict t) {
    real sum[32];
    ROWS(K->rows) {
        LANES sum[s] = 0;
        add_row(lanes, sum, K, i, x, lanes);
        forward(lanes, sum, M, i, t);
    }
}

#define SWAP(a, b) { real *kept = a; a = b; b = kept; }

PANEL expand_panel(int lanes, const csr *K, const factor *M, int terms, const double *c, const double *x,
                   double load_scale, double *restrict first, double *restrict second, size_t width, real *work) {
    const size_t size = (size_t)K->rows * lanes;
    real sum[32], *now = work, *before = now + size, *t = before + size, *g = t + size, *h = g + size;
    if (load_scale) solve_panel(lanes, M, x, load_scale, width, now);
    else ROWS(K->rows) LANES now[i * lanes + s] = x[i * width + s];
    for (size_t j = 0; j < size; j++) before[j] = 0, g[j] = (real)c[0] * now[j], h[j] = (real)c[1] * now[j];
    for (int k = 1; k < terms; k++) {
        const real twice = k > 1 ? 2 : 1, g_k = c[2 * k], h_k = c[2 * k + 1];
        forward_product(lanes, K, M, now, t);
        for (size_t i = K->rows; i--;) {
            backward(lanes, sum, M, i, t);
            LANES {
                const size_t j = i * lanes + s;
                const real next = before[j] = fma(twice, sum[s] - now[j], -before[j]);
                g[j] = fma(g_k, next, g[j]), h[j] = fma(h_k, next, h[j]);
            }
        }
        SWAP(now, before)
    }
    const double back = c[2 * terms], again = c[2 * terms + 1];
    ROWS(K->rows) LANES first[i * width + s] = back * g[i * lanes + s], second[i * width + s] = again * h[i * lanes + s];
}

/* Two Chebyshev series in A = M^-1 K - 1, of one vector: x, or M^-1 (load_scale x) if that scale is not 0.
 * c holds `terms` pairs of coefficients, and then a factor for each result. */
void expand(const csr *K, const factor *M, int terms, const double *c, const double *x, double load_scale,
            double *first, double *second, size_t width, real *work) {
    FOR_PANELS(expand_panel(lanes, K, M, terms, c, x + at, load_scale, first + at, second + at, width, work))
}

#ifdef DOUBLE

PANEL combine_panel(int lanes, const csr *K, const factor *M, int terms, const double *c, const double *x,
                    const double *y, double *restrict out, size_t width, real *work) {
    const size_t size = (size_t)K->rows * lanes;
    real sum[32], *now = work, *before = now + size, *t = before + size;
    real g_k = c[2 * terms - 2], h_k = c[2 * terms - 1];
    memset(before, 0, size * sizeof(real));
    ROWS(K->rows) LANES now[i * lanes + s] = fma(g_k, x[i * width + s], h_k * y[i * width + s]);
    for (int k = terms - 2; k >= 0; k--) {
        const real twice = k > 0 ? 2 : 1;
        g_k = c[2 * k], h_k = c[2 * k + 1];
        forward_product(lanes, K, M, now, t);
        for (size_t i = K->rows; i--;) {
            backward(lanes, sum, M, i, t);
            LANES {
                const size_t j = i * lanes + s;
                const real source = fma(g_k, x[i * width + s], fma(h_k, y[i * width + s], -before[j]));
                before[j] = fma(twice, sum[s] - now[j], source);
            }
        }
        SWAP(now, before)
    }
    ROWS(K->rows) LANES out[i * width + s] = now[i * lanes + s];
}

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence. */
void combine(const csr *K, const factor *M, int terms, const double *c, const double *x, const double *y,
             double *out, size_t width, real *work) {
    FOR_PANELS(combine_panel(lanes, K, M, terms, c, x + at, y + at, out + at, width, work))
}

PANEL product_panel(int lanes, const csr *A, const double *x, double *restrict out, size_t width) {
    real sum[32];
    ROWS(A->rows) {
        LANES sum[s] = 0;
        add_row(lanes, sum, A, i, x, width);
        LANES out[i * width + s] = sum[s];
    }
}

/* out = A x */
void product(const csr *A, const double *x, double *out, size_t width) {
    FOR_PANELS(product_panel(lanes, A, x + at, out + at, width))
}

PANEL quadratic_panel(int lanes, const csr *A, const double *x, double *restrict out, size_t width) {
    real sum[32], total[32] = {0};
    ROWS(A->rows) {
        LANES sum[s] = 0;
        add_row(lanes, sum, A, i, x, width);
        LANES total[s] = fma(sum[s], x[i * width + s], total[s]);
    }
    LANES out[s] = total[s];
}

/* out = x^T A x, per sample */
void quadratic(const csr *A, const double *x, double *out, size_t width) {
    FOR_PANELS(quadratic_panel(lanes, A, x + at, out + at, width))
}

#endif
