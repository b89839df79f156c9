/* One observable of the compiled loop, as a library of its own. Follows vectors.c.
 *
 * Macros: FORMULA(u, v, x, y), MAXIMUM and LIFTED.
 * `packs` is a multiple of 4. A point with the weight 0 does not count. The result has a part in each lane.
 */
enum { U, V, WEIGHTS, LIFT, X, Y };

INLINE pack reduced(const double *restrict p, size_t packs, pack *const *fields, int width) {
    const pack *const u = fields[U], *const v = fields[V];
    const pack *const lift = fields[LIFT], *const x = fields[X], *const y = fields[Y];
    pack total[4];
    UNROLLED(k, 4) total[k] = filled(MAXIMUM ? -INFINITY : 0);
    pack undefined = {0};
    for (size_t at = 0; at < packs; at += 4) UNROLLED(k, 4) {
        const size_t i = at + k;
        pack value;
        SIMD(s, PACK) ((double *)&value)[s] = FORMULA((LIFTED ? u[i][s] + lift[i][s] : u[i][s]), v[i][s], x[i][s], y[i][s]);
        const pack weight = of_sites((const double *)fields[WEIGHTS], i, width);
        const mask counts = weight != 0;
        if (MAXIMUM) total[k] = chosen(counts & (value > total[k]), value, total[k]), undefined = chosen(counts & (value != value), value, undefined);
        else total[k] = chosen(counts, total[k] + weight * value, total[k]);
    }
    if (MAXIMUM) return larger(larger(total[0], total[1]), larger(total[2], total[3])) + undefined;
    return (total[0] + total[1]) + (total[2] + total[3]);
}

pack by_sites(const double *restrict p, size_t packs, pack *const *fields) { return reduced(p, packs, fields, 1); }
pack by_samples(const double *restrict p, size_t packs, pack *const *fields) { return reduced(p, packs, fields, PACK); }
