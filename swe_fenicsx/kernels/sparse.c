/* Sparse products with a batch, a panel of SAMPLES columns at a time. Follows registers.c and layout.c.
 *
 * `real` is double or float; batches cross the interface as double. A `pack` is one register of samples, so
 * the code reads as for one sample. A sample meets the same operations in the same order in any panel.
 */
#if SAMPLES == 1
#pragma GCC optimize("no-tree-vectorize") /* vectorising a sum would undo its fused multiply-adds */
typedef real pack;
#else
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
typedef real pack __attribute__((vector_size(LESSER(SAMPLES * sizeof(real), REGISTER * sizeof(double)))));
#endif

typedef pack unaligned __attribute__((aligned(sizeof(real))));
typedef real row[SAMPLES] __attribute__((aligned(sizeof(pack))));
enum { packs = sizeof(row) / sizeof(pack) };

#define ROWS(n) for (size_t i = 0; i < (size_t)(n); i++)
#define FOR_PANELS(...) FLUSHING(for (size_t at = 0; at < width; at += SAMPLES) { __VA_ARGS__; })

/* Sample s of row i of a batch, in the panel that starts at the column `at`. */
#define BATCH(x) (x + i * width + at)[s]
#if SAMPLES == 1
#define EACH_SAMPLE for (int s = 0; s < 1; s++)
#else
#define EACH_SAMPLE _Pragma("omp simd simdlen(SAMPLES)") for (int s = 0; s < SAMPLES; s++)
#endif

/* Pack s of a row: of a work array, and of a batch. */
#define PACKED(x) ((pack *)(x))[s]
#define UNALIGNED(x) ((unaligned *)(x))[s]
#define PACKS UNROLLED(s, packs)

typedef struct { int rows; const int *starts, *columns; const real *values; } csr;

/* sum = row i of A x, where the rows of x lie `width` apart. */
INLINE void multiply_row(csr A, size_t i, size_t width, const real *x, pack *restrict sum) {
    PACKS sum[s] = (pack){0};
    for (int k = A.starts[i], end = A.starts[i + 1]; k < end; k++) {
        const real *y = x + A.columns[k] * width;
        PACKS sum[s] += A.values[k] * UNALIGNED(y);
    }
}

#ifdef DOUBLE

/* out = A x */
void product(const csr *matrix, size_t width, const double *x, double *out) {
    const csr A = *matrix;
    FOR_PANELS(ROWS(A.rows) {
        pack sum[packs];
        multiply_row(A, i, width, x + at, sum);
        PACKS UNALIGNED(out + i * width + at) = sum[s];
    })
}

/* out = x^T A x, per sample */
void quadratic(const csr *matrix, size_t width, const double *x, double *out) {
    const csr A = *matrix;
    FOR_PANELS(
        pack sum[packs], total[packs] = {0};
        ROWS(A.rows) {
            multiply_row(A, i, width, x + at, sum);
            PACKS total[s] += sum[s] * UNALIGNED(x + i * width + at);
        }
        PACKS UNALIGNED(out + at) = total[s]
    )
}

#endif
