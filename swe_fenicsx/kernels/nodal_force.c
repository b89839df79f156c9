/* The mean of f, and F, at the nodes of a lattice. Follows tiles.c. */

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
