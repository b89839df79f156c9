/* The lattice's modes turn by Chebyshev series in Lambda, which is M^-1 K. Follows lattice.c.
 *
 * Loads are divided by the mass. A field has its ghosts only while Lambda is applied to it.
 */
SELDOM workspace workspace_for(const job *j, layout shape, arena *a) {
    workspace w = lattice_workspace(j, shape, a);
    pack **const fields[] = {&w.next_u, &w.next_v, &w.load, &w.used, &w.flight_u, &w.flight_v, &w.elastic, w.terms, w.terms + 1};
    EACH(k, sizeof(fields) / sizeof(*fields)) *fields[k] = allocated(a, shape.packs);
    return w;
}

INLINE pack weighted(const workspace *w, size_t k, pack x) { return of_sites(w->mass, k, WIDTH) * x; }

/* Runs the statements for each pack k of a field x, with `applied` as Lambda x and `here` as x. */
#define WITH_LAMBDA(g, w, x, ...) { \
    const lattice sites = *SITES(g->job); \
    const layout shape = g->shape; \
    EACH(line, shape.lines) { \
        pack *const own = LINE(x, shape, line); \
        const pack *const below = neighbouring_line(g, w, x, line, -1), *const above = neighbouring_line(g, w, x, line, 1); \
        if (STENCIL) set_ghosts(&sites, own); \
        EACH(i, shape.across) { \
            const size_t k = own - x + i; \
            pack applied = -laplacian(&sites, own, below, above, i), here = own[i]; \
            if (WIDTH == 1 && i + 1 == shape.across) applied = chosen(w->tail, applied, (pack){0}), here = chosen(w->tail, here, (pack){0}); \
            __VA_ARGS__; \
        } \
        if (STENCIL) memset((double *)own + shape.length * WIDTH, 0, WIDTH * sizeof(double)); \
    } }

/* Adds two series of terms[0] to u and v. Their coefficients are the rotation's columns `of_u` and `of_u` - 1. */
APART void add_series(const group *g, workspace *w, const stage *s, int of_u, pack *restrict u, pack *restrict v) {
    pack *x = w->terms[0], *before = w->terms[1];
    const double unit = 2 / SITES(g->job)->highest;
    EACH(term, s->terms) {
        const double to_u = s->rotation[3 * term + of_u], to_v = s->rotation[3 * term + of_u - 1], twice = term ? 2 : 1;
        if (term + 1 == s->terms) for (size_t k = 1; k < g->shape.packs; k++) u[k] += to_u * x[k], v[k] += to_v * x[k];
        else WITH_LAMBDA(g, w, x, u[k] += to_u * here, v[k] += to_v * here, before[k] = twice * (unit * applied - here) - (twice - 1) * before[k])
        pack *const next = before;
        before = x, x = next;
    }
}

APART void find_elastic(const group *g, workspace *w) { WITH_LAMBDA(g, w, g->u, w->elastic[k] = applied) }

/* The parts that do not depend on G: U + sigma V, c V, and Lambda U. */
static void prepare_rotation(const group *g, workspace *w, const stage *s) {
    const size_t bytes = g->shape.packs * sizeof(pack);
    memcpy(w->flight_u, g->u, bytes), memset(w->flight_v, 0, bytes), memcpy(w->terms[0], g->v, bytes), memset(w->terms[1], 0, bytes);
    add_series(g, w, s, 1, w->flight_u, w->flight_v);
    find_elastic(g, w);
}

/* Less psi r and sigma r, where r is Lambda U + G, and G is `force` less the drive. */
static void rotate(const group *g, workspace *w, const stage *s, const pack *force) {
    EACH(k, g->shape.packs) {
        pack pull = -w->elastic[k];
        if (force) pull -= force[k];
        if (g->in_flow) pull += g->in_flow[k];
        w->terms[0][k] = pull, w->next_u[k] = w->flight_u[k], w->next_v[k] = w->flight_v[k];
    }
    add_series(g, w, s, 2, w->next_u, w->next_v);
}

APART void load_between(const group *g, workspace *w, const pack *from, const pack *to) {
    for (size_t at = 0, count; count = g->shape.packs - at < BLOCK / PACK ? g->shape.packs - at : BLOCK / PACK, count; at += count) {
        pack middles[BLOCK / PACK], halves[BLOCK / PACK];
        if (SUMMED) summed_means(g, at, count, from + at, to + at, w->load + at);
        if (!SUMMED) EACH(k, count) middles[k] = plus_if(LIFTED, (to[at + k] + from[at + k]) / 2, w->lift + at + k), halves[k] = (to[at + k] - from[at + k]) / 2;
        if (!SUMMED) mean_force(g->job->p, count * PACK, (double *)middles, (double *)halves, (double *)(w->load + at));
        EACH(k, count) w->load[at + k] = chosen(of_sites(w->mass, at + k, WIDTH) > 0, w->load[at + k], (pack){0});
    }
}

static void find_load(const group *g, workspace *w) { load_between(g, w, g->u, g->u); }
static void find_mean_load(const group *g, workspace *w) { load_between(g, w, g->u, w->next_u); }
INLINE void accept_tried(workspace *w) {}
static void settle(const group *g, workspace *w, mask lanes) {}

/* Without a fixed wall a constant has no elastic energy, and is left out, as it may be large. */
APART energy energy_of(const group *g, workspace *w) {
    const double *const p = g->job->p;
    const pack constant = FLOATING * LANEWISE(pack, g->u[1][l % WIDTH]);
    energy e = {{0}};
    find_elastic(g, w);
    EACH(line, g->shape.lines) {
        const size_t start = 1 + line * g->shape.pitch;
        PREPARE_POTENTIAL(p, w, g->u + start, w->lift + start, g->shape.across);
        for (size_t k = start; k < start + g->shape.across; k++) {
            e.elastic += weighted(w, k, g->u[k] - constant) * w->elastic[k], e.kinetic += weighted(w, k, g->v[k]) * g->v[k];
            e.potential += weighted(w, k, POTENTIAL_AT(w, k - start, plus_if(LIFTED, g->u[k], w->lift + k)));
        }
    }
    return (energy){per_sample(e.elastic) / 2, per_sample(e.kinetic) / 2, per_sample(e.potential) + OFFSET(g)};
}

#define begin energy_of
