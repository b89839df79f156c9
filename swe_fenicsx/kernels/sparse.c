/* Sparse algebra on a batch (rows x width, C order), a panel of 32, 16 or 8 samples at a time.
 *
 * `real` is double or float; batches cross the interface as double. A `pack` is one register of samples, so
 * the code reads as for one sample. Each meets the same operations in the same order, whatever its panel.
 */
#include <stddef.h>
#include <string.h>

#define PACK (int)(32 / sizeof(real))
typedef real pack __attribute__((vector_size(32)));
typedef double wide __attribute__((vector_size(PACK * 8), aligned(8), may_alias));

/* Tails that decay through the subnormal numbers would slow some processors a hundredfold. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSHING(statement) { unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040); statement; _mm_setcsr(mode); }
#else
#define FLUSHING(statement) { statement; }
#endif

#define PANEL static inline __attribute__((always_inline)) void
#define ROWS(n) for (size_t i = 0; i < (size_t)(n); i++)
#define PACKS _Pragma("GCC unroll 8") for (int s = 0; s < packs; s++)
#define FOR_PANELS(call) FLUSHING(size_t at = 0;                                 \
    for (; at + 32 <= width; at += 32) { enum { packs = 32 / PACK }; call; }     \
    for (; at + 16 <= width; at += 16) { enum { packs = 16 / PACK }; call; }     \
    for (; at + 8 <= width; at += 8) { enum { packs = 8 / PACK }; call; })

/* Pack s of row i: of a work array, and of a batch. */
#define WORK(t) t[i * packs + s]
#define BATCH(x) ((wide *)(x + i * width))[s]
#define NARROW(x) __builtin_convertvector(x, pack)
#define WIDEN(x) __builtin_convertvector(x, wide)
#define SWAP(a, b) { pack *kept = a; a = b; b = kept; }

typedef struct { int rows; const int *starts, *columns; const real *values; } csr;

/* L D L^T, with the strict triangles of L and L^T negated. */
typedef struct { csr lower, upper; const real *inverse_pivots; } factor;

#define ENTRIES(A) for (int k = (A).starts[i], end = (A).starts[i + 1]; k < end; k++)

/* sum += (A x)_i */
PANEL add_row(int packs, pack *restrict sum, csr A, size_t i, const pack *x) {
    ENTRIES(A) {
        const pack *y = x + (size_t)A.columns[k] * packs;
        PACKS sum[s] += A.values[k] * y[s];
    }
}

/* Row i of the forward sweep, whose right-hand side is `sum`. */
PANEL forward(int packs, pack *restrict sum, factor F, size_t i, pack *t) {
    add_row(packs, sum, F.lower, i, t);
    PACKS WORK(t) = sum[s];
}

/* Row i of the backward sweep, which leaves the solution in t and in `sum`. */
PANEL backward(int packs, pack *restrict sum, factor F, size_t i, pack *t) {
    const real pivot = F.inverse_pivots[i];
    PACKS sum[s] = WORK(t) * pivot;
    add_row(packs, sum, F.upper, i, t);
    PACKS WORK(t) = sum[s];
}

/* t = L^-1 K x: the first half of M^-1 K x. */
PANEL forward_product(int packs, csr K, factor M, const pack *x, pack *t) {
    pack sum[8];
    ROWS(K.rows) {
        PACKS sum[s] = (pack){0};
        add_row(packs, sum, K, i, x);
        forward(packs, sum, M, i, t);
    }
}

/* t = L^-1 (scale b) */
PANEL forward_load(int packs, factor F, const double *b, double scale, size_t width, pack *t) {
    pack sum[8];
    ROWS(F.lower.rows) {
        PACKS sum[s] = NARROW(scale * BATCH(b));
        forward(packs, sum, F, i, t);
    }
}

PANEL solve_panel(int packs, factor F, double weight, const double *b, double scale, double *out, size_t width, pack *t) {
    pack sum[8];
    forward_load(packs, F, b, scale, width, t);
    for (size_t i = F.lower.rows; i--;) {
        backward(packs, sum, F, i, t);
        PACKS BATCH(out) += weight * WIDEN(sum[s]);
    }
}

/* out += sum_k weights_k F_k^-1 (scale b) */
void add_solves(int count, const factor *F, const double *weights, double scale, pack *work,
                size_t width, const double *b, double *out) {
    FOR_PANELS(for (int k = 0; k < count; k++) solve_panel(packs, F[k], weights[k], b + at, scale, out + at, width, work))
}

PANEL expand_panel(int packs, csr K, factor M, int terms, const double *c, double load_scale, pack *work,
                   size_t width, const double *x, double *first, double *second) {
    const size_t size = (size_t)K.rows * packs;
    pack sum[8], *now = work, *before = now + size, *t = before + size, *g = t + size, *h = g + size;
    if (load_scale) {
        forward_load(packs, M, x, load_scale, width, now);
        for (size_t i = K.rows; i--;) backward(packs, sum, M, i, now);
    } else {
        ROWS(K.rows) PACKS WORK(now) = NARROW(BATCH(x));
    }
    for (int k = 1; k < terms; k++) {
        const real g_0 = c[0], h_0 = c[1], g_k = c[2 * k], h_k = c[2 * k + 1];
        const double g_scale = c[2 * terms], h_scale = c[2 * terms + 1];
        forward_product(packs, K, M, now, t);
        for (size_t i = K.rows; i--;) {
            backward(packs, sum, M, i, t);
            PACKS {
                const pack ax = sum[s] - WORK(now), next = k > 1 ? 2 * ax - WORK(before) : ax;
                const pack g_sum = g_k * next + (k > 1 ? WORK(g) : g_0 * WORK(now));
                const pack h_sum = h_k * next + (k > 1 ? WORK(h) : h_0 * WORK(now));
                if (k + 1 < terms) WORK(before) = next, WORK(g) = g_sum, WORK(h) = h_sum;
                else BATCH(first) = g_scale * WIDEN(g_sum), BATCH(second) = h_scale * WIDEN(h_sum);
            }
        }
        SWAP(now, before)
    }
}

/* Two Chebyshev series in A = M^-1 K - 1, of one vector: x, or M^-1 (load_scale x) if that scale is not 0.
 * c holds two or more pairs of coefficients, and then a factor for each result. */
void expand(const csr *K, const factor *M, int terms, const double *c, double load_scale, pack *work,
            size_t width, const double *x, double *first, double *second) {
    FOR_PANELS(expand_panel(packs, *K, *M, terms, c, load_scale, work, width, x + at, first + at, second + at))
}

PANEL combine_panel(int packs, csr K, factor M, int terms, const double *c, pack *work,
                    size_t width, const double *x, const double *y, double *out) {
    const size_t size = (size_t)K.rows * packs;
    pack sum[8], *now = work, *before = now + size, *t = before + size;
    ROWS(K.rows) PACKS WORK(now) = NARROW(c[2 * terms - 2] * BATCH(x) + c[2 * terms - 1] * BATCH(y));
    for (int k = terms - 2; k >= 0; k--) {
        const double g_k = c[2 * k], h_k = c[2 * k + 1];
        forward_product(packs, K, M, now, t);
        for (size_t i = K.rows; i--;) {
            backward(packs, sum, M, i, t);
            PACKS {
                const pack ax = sum[s] - WORK(now), source = NARROW(g_k * BATCH(x) + h_k * BATCH(y));
                const pack rest = k < terms - 2 ? source - WORK(before) : source;
                if (k) WORK(before) = 2 * ax + rest;
                else BATCH(out) = WIDEN(ax + rest);
            }
        }
        SWAP(now, before)
    }
}

/* The first series of x plus the second series of y, in one run of Clenshaw's recurrence. */
void combine(const csr *K, const factor *M, int terms, const double *c, pack *work,
             size_t width, const double *x, const double *y, double *out) {
    FOR_PANELS(combine_panel(packs, *K, *M, terms, c, work, width, x + at, y + at, out + at))
}

#ifdef DOUBLE

PANEL product_panel(int packs, csr A, int quadratic, size_t width, const double *x, double *out) {
    pack sum[8], total[8];
    PACKS total[s] = (pack){0};
    ROWS(A.rows) {
        PACKS sum[s] = (pack){0};
        ENTRIES(A) {
            const wide *y = (const wide *)(x + A.columns[k] * width);
            PACKS sum[s] += A.values[k] * y[s];
        }
        if (quadratic) PACKS total[s] += sum[s] * BATCH(x);
        else PACKS BATCH(out) = sum[s];
    }
    if (quadratic) ROWS(1) PACKS BATCH(out) = total[s];
}

/* out = A x */
void product(const csr *A, size_t width, const double *x, double *out) {
    FOR_PANELS(product_panel(packs, *A, 0, width, x + at, out + at))
}

/* out = x^T A x, per sample */
void quadratic(const csr *A, size_t width, const double *x, double *out) {
    FOR_PANELS(product_panel(packs, *A, 1, width, x + at, out + at))
}

#endif
