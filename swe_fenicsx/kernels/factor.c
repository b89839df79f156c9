/* The weighted values of b(u) K at the points of a quadrature rule. Follows operations.c.
 *
 * b is the factor of multiplicative noise, and K the noise's increment. Each point has a row of COLUMNS numbers: its
 * weight, the lift of the Dirichlet values, and then the numbers that the macro POINT_VALUES declares. These are the
 * coordinates and the array a, which the macro FACTOR reads beside u. For `load`, the width is a multiple of PACK.
 */

#define PANEL 4 /* packs */
#define PACKS _Pragma("GCC unroll 4") for (int s = 0; s < n; s++)

INLINE void weigh(const double *restrict p, const double *restrict row, size_t n, const double *restrict field,
                  double *restrict noise) {
    const double weight = row[0], lift = row[1], POINT_VALUES;
    SIMD(s, n) {
        const double u = lift + field[s];
        noise[s] *= weight * FACTOR;
    }
}

/* Overwrites the values of K with those of weight b(u) K. */
void at_points(const double *restrict p, size_t points, const double *rows, size_t width, const double *u, double *noise) {
    for (size_t q = 0; q < points; q++) weigh(p, rows + q * COLUMNS, width, u + q * width, noise + q * width);
}

/* One point's share of the load, for n packs of samples. */
INLINE void point(const double *restrict p, const double *row, int count, const int *dofs, const double *table,
                  size_t width, int n, const double *u, const double *noise, double *out) {
    pack field[PANEL], kick[PANEL], values[2][PANEL];
    PACKS field[s] = kick[s] = (pack){0};
    for (int i = 0; i < count; i++) {
        const pack *from = (const pack *)(u + dofs[i] * width), *by = (const pack *)(noise + dofs[i] * width);
        PACKS field[s] += table[i] * from[s], kick[s] += table[i] * by[s];
    }
    PACKS values[0][s] = field[s], values[1][s] = kick[s]; /* copies, so that the sums can stay in registers */
    weigh(p, row, n * PACK, (double *)values[0], (double *)values[1]);
    PACKS kick[s] = values[1][s];
    for (int i = 0; i < count; i++) {
        pack *into = (pack *)(out + dofs[i] * width);
        const double value = table[i];
        PACKS into[s] += value * kick[s];
    }
}

/* out += the load of b(u) K, from the coefficients of both. The basis at the points is a sparse matrix, by rows. */
void load(const double *restrict p, size_t points, const double *rows, const int *starts, const int *dofs,
          const double *table, size_t width, const double *u, const double *noise, double *out) {
#define POINT(n) point(p, rows + q * COLUMNS, starts[q + 1] - starts[q], dofs + starts[q], table + starts[q], \
                       width, n, u + at, noise + at, out + at)
    for (size_t q = 0; q < points; q++) {
        size_t at = 0;
        for (; at + PANEL * PACK <= width; at += PANEL * PACK) POINT(PANEL); /* a fixed length stays in registers */
        for (; at < width; at += PACK) POINT(1);
    }
}
