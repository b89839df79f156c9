/* The mean of f, and F, at the nodes of a lattice. Follows mean_force.c.
 *
 * A batch is taken in tiles of up to BLOCK entries: several whole rows, or a part of one long row.
 */
#define FOR_TILES(...)                                                                                  \
    const size_t columns = width < BLOCK ? width : BLOCK, height = BLOCK / columns;                     \
    for (size_t top = 0; top < rows; top += height) for (size_t left = 0; left < width; left += columns) { \
        const size_t down = rows - top < height ? rows - top : height;                                  \
        const size_t across = width - left < columns ? width - left : columns;                          \
        const size_t first = top * width + left;                                                        \
        __VA_ARGS__;                                                                                    \
    }

/* Entry k of the tile is in the row i and the column j of the batch. */
#define ENTRIES(...)                                                                                    \
    if (width == 1) SIMD(k, down) { const size_t i = top + k, j = 0; __VA_ARGS__; }                     \
    else EACH(r, down) SIMD(s, across) { const size_t i = top + r, j = left + s, k = r * across + s; __VA_ARGS__; }

/* out = mass times the mean of f between lift + a and lift + b. */
void load(const double *restrict p, const double *mass, const double *lift, size_t rows, size_t width,
          const double *a, const double *b, double *restrict out) {
    double m[BLOCK], d[BLOCK], mean[BLOCK];
    FOR_TILES(
        ENTRIES(m[k] = lift[i] + (b[first + k] + a[first + k]) / 2, d[k] = (b[first + k] - a[first + k]) / 2)
        mean_force(p, down * across, m, d, mean);
        ENTRIES(out[first + k] = mass[i] * mean[k])
    )
}

/* Adds the sum of mass times F(lift + u) to each sample's total. */
void potential(const double *restrict p, const double *mass, const double *lift, size_t rows, size_t width,
               const double *u, double *restrict totals) {
    double whole[BLOCK], values[BLOCK];
    FOR_TILES(
        ENTRIES(whole[k] = lift[i] + u[first + k])
        potentials(p, down * across, whole, values);
        ENTRIES(values[k] *= mass[i])
        EACH(r, down) SIMD(s, across) totals[left + s] += values[r * across + s];
    )
}
