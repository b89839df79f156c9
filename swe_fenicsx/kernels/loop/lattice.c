/* The lattice, for the compiled loop. Follows varying.c and mean_force.c.
 *
 * With STENCIL it is a box, and a field's lines are its rows of sites. Otherwise a field is one line, and
 * M^-1 K is a sparse matrix. The drives are given as accelerations.
 */
enum { FIXED, FREE, PERIODIC };

typedef struct {
    size_t lines, length, left, right, below, above; /* the last four are the walls' kinds */
    double along, between, highest;                  /* c^2/h^2 within a line and between lines; a bound on lambda */
    const int *starts, *indices;
    const double *entries, *mass, *lift, *x, *y;
} lattice;

/* `mass` is as `site_values`. The step of a series has the fields from `next_u` on. */
typedef struct {
    const double *mass;
    pack *lift, *x, *y, *zeros, *forces, *potentials;
    mask tail; /* where a line's last pack has sites */
    int ahead;
    pack *next_u, *next_v, *load, *used, *flight_u, *flight_v, *elastic, *terms[2];
} workspace;

#define SITES(j) ((const lattice *)(j)->space)

static layout layout_for(const job *j) { return layout_of(SITES(j)->lines, SITES(j)->length); }

SELDOM workspace lattice_workspace(const job *j, layout shape, arena *a) {
    const lattice *const sites = SITES(j);
    workspace w = {site_values(a, shape, sites->mass), field_of(a, shape, sites->lift), field_of(a, shape, sites->x), field_of(a, shape, sites->y)};
    w.zeros = allocated(a, shape.across), w.forces = allocated(a, shape.across), w.potentials = allocated(a, shape.across);
    w.tail = LANEWISE(mask, -((shape.across - 1) * PACK + l < shape.length * WIDTH));
    return w;
}

INLINE pack plus_if(int wanted, pack x, const pack *more) {
    if (wanted) x += *more;
    return x;
}

#ifdef FACTOR /* FACTOR(u, x, y) multiplies the noise */
INLINE pack with_factor(const group *g, const workspace *w, size_t k, pack u, pack noise) {
    const double *const p = g->job->p;
    pack value = plus_if(LIFTED, u, w->lift + k), factor;
    if (SUMMED) value += NOW(g, lift, k);
    SIMD(l, PACK) ((double *)&factor)[l] = FACTOR(value[l], w->x[k][l], w->y[k][l]);
    return chosen(of_sites(w->mass, k, WIDTH) > 0, factor * noise, (pack){0});
}
#endif

/* The site beyond a wall is 0, the mirror image of the last but one, or the first from the other end. */
INLINE ptrdiff_t beyond(size_t wall, ptrdiff_t edge, ptrdiff_t inward, ptrdiff_t count) {
    if (wall == PERIODIC) return edge + inward * (count - 1);
    return wall == FREE && count > 1 ? edge + inward : -1;
}

INLINE void set_ghosts(const lattice *sites, pack *line) {
    double *const x = (double *)line;
    const ptrdiff_t n = sites->length, left = beyond(sites->left, 0, 1, n), right = beyond(sites->right, n - 1, -1, n);
    if (left >= 0) memcpy(x - WIDTH, x + left * WIDTH, WIDTH * sizeof(double));
    if (right >= 0) memcpy(x + n * WIDTH, x + right * WIDTH, WIDTH * sizeof(double));
}

INLINE const pack *neighbouring_line(const group *g, const workspace *w, const pack *field, ptrdiff_t line, ptrdiff_t step) {
    const lattice *const sites = SITES(g->job);
    ptrdiff_t other = line + step;
    if (other < 0 || other == sites->lines) other = beyond(step < 0 ? sites->below : sites->above, line, -step, sites->lines);
    return other < 0 ? w->zeros : LINE(field, g->shape, other);
}

/* -M^-1 K u in pack k of a line, which has these neighbours. */
INLINE pack laplacian(const lattice *sites, const pack *u, const pack *below, const pack *above, size_t k) {
#if STENCIL
    const double *const here = (const double *)(u + k);
    const pack along = sites->along * ((*(const pack *)(here - WIDTH) - u[k]) + (*(const pack *)(here + WIDTH) - u[k]));
    if (STENCIL == 1) return along;
    return fused(filled(sites->between), (below[k] - u[k]) + (above[k] - u[k]), along);
#else
    pack total = {0};
    if (WIDTH == PACK)
        for (int at = sites->starts[k]; at < sites->starts[k + 1]; at++) total -= sites->entries[at] * u[sites->indices[at]];
    else for (size_t i = k * PACK; i < k * PACK + PACK && i < sites->length; i++) {
        double sum = 0;
        for (int at = sites->starts[i]; at < sites->starts[i + 1]; at++) sum -= sites->entries[at] * ((const double *)u)[sites->indices[at]];
        total[i % PACK] = sum;
    }
    return total;
#endif
}

#if SUMMED
#define PREPARE_FORCE(p, w, line, lift, packs) summed_means(g, (line) - g->u, packs, line, line, (w)->forces), PREPARE_POTENTIAL(p, w, line, lift, packs)
#define PREPARE_POTENTIAL(p, w, line, lift, packs) summed_potentials(g, (line) - g->u, packs, line, (w)->potentials)
#define FORCE_AT(w, k, value) (w)->forces[k]
#define POTENTIAL_AT(w, k, value) (w)->potentials[k]
#elif defined(MEAN)
#define TOP (int)(sizeof((double[])COEFFICIENTS) / sizeof(double) - 1)

/* f, or F if `integrated`, by Horner's rule. It takes two powers at a time where the one between is missing. */
INLINE pack horner(const double *c, pack u, int integrated) {
    const pack powers[] = {u, u * u};
    pack sum = filled(c[TOP]);
    int power = TOP;
    _Pragma("GCC unroll 10") for (int k = TOP - 1; k >= -integrated; k--) {
        if (k >= 0 && HAS_POWER(k)) sum = fused(sum, powers[power - k - 1], filled(c[k])), power = k;
        else if (power - k == 2 || k == -integrated) sum *= powers[power - k - 1], power = k;
    }
    return sum;
}

#define PREPARE_FORCE(p, w, u, lift, packs) \
    const double of_f[] = COEFFICIENTS; \
    double of_potential[TOP + 1]; \
    _Pragma("GCC unroll 10") for (int k = 0; k <= TOP; k++) of_potential[k] = of_f[k] * (1.0 / (k + 1));
#define FORCE_AT(w, k, value) horner(of_f, value, 0)
#define POTENTIAL_AT(w, k, value) horner(of_potential, value, 1)
#else
static void tabulate_force(const double *p, const workspace *w, const pack *u, const pack *lift, size_t packs) {
    for (size_t at = 0; at < packs; at += BLOCK / PACK) {
        const size_t count = packs - at < BLOCK / PACK ? packs - at : BLOCK / PACK;
        pack values[BLOCK / PACK];
        EACH(k, count) values[k] = plus_if(LIFTED, u[at + k], lift + at + k);
        forces(p, count * PACK, (double *)values, (double *)(w->forces + at));
        potentials(p, count * PACK, (double *)values, (double *)(w->potentials + at));
    }
}

#define PREPARE_FORCE tabulate_force
#define FORCE_AT(w, k, value) (w)->forces[k]
#define POTENTIAL_AT(w, k, value) (w)->potentials[k]
#endif
#ifndef PREPARE_POTENTIAL
#define PREPARE_POTENTIAL PREPARE_FORCE
#endif
