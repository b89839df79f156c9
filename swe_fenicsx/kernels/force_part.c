/* One part of a force that varies from point to point, at each entry of a batch of values. Follows tiles.c.
 *
 * c holds a value of each coefficient for each row. The part is c[0] times f, or f with the first ARGUMENTS of p taken
 * from c.
 */
#define WEIGHT (ARGUMENTS ? 1 : c[0][i])
#define OWN_NUMBERS double p[CONSTANTS]; memcpy(p, constants, sizeof p)
#define TAKE_ARGUMENTS EACH(k, ARGUMENTS) p[k] = c[k][top];

INLINE void means_of(const double *constants, size_t rows, size_t width, const double *const *c, const double *lift,
                     const double *a, const double *b, double *restrict out) {
    OWN_NUMBERS;
#define MIDDLE (lift[i] + (b[first + k] + a[first + k]) / 2)
#define HALF ((b[first + k] - a[first + k]) / 2)
#ifdef MEAN
    FOR_TILES(ENTRIES(out[first + k] += WEIGHT * MEAN(MIDDLE, HALF)))
#else
    double m[BLOCK], d[BLOCK], mean[BLOCK];
    FOR_TILES(
        TAKE_ARGUMENTS
        ENTRIES(m[k] = MIDDLE, d[k] = HALF)
        mean_force(p, down * across, m, d, mean);
        ENTRIES(out[first + k] += WEIGHT * mean[k])
    )
#endif
}

INLINE void potentials_of(const double *constants, size_t rows, size_t width, const double *const *c, const double *lift,
                          const double *u, double *restrict out) {
    OWN_NUMBERS;
#define WHOLE (lift[i] + u[first + k])
#ifdef MEAN
    FOR_TILES(ENTRIES(out[first + k] += WEIGHT * WHOLE * MEAN(WHOLE / 2, WHOLE / 2)))
#else
    double whole[BLOCK], values[BLOCK];
    FOR_TILES(
        TAKE_ARGUMENTS
        ENTRIES(whole[k] = WHOLE)
        potentials(p, down * across, whole, values);
        ENTRIES(out[first + k] += WEIGHT * values[k])
    )
#endif
}

/* The widths of the compiled loop get code of their own. */
#define BY_WIDTH(kernel, ...) \
    if (width == 1) kernel(p, rows, 1, __VA_ARGS__); \
    else if (width == REGISTER) kernel(p, rows, REGISTER, __VA_ARGS__); \
    else kernel(p, rows, width, __VA_ARGS__)

/* out += the mean of the part between lift + a and lift + b. */
void add_means(const double *p, size_t rows, size_t width, const double *const *c, const double *lift,
               const double *a, const double *b, double *out) {
    BY_WIDTH(means_of, c, lift, a, b, out);
}

/* out += its potential at lift + u. */
void add_potentials(const double *p, size_t rows, size_t width, const double *const *c, const double *lift,
                    const double *u, double *out) {
    BY_WIDTH(potentials_of, c, lift, u, out);
}
