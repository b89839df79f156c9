/* The step of schemes/leapfrog.py. Follows lattice.c.
 *
 * A line *drifts*, with the kick midway, and is *forced* as soon as its neighbours have drifted, while they are in the
 * cache. That pass also gives V the half force with which the next step begins, so V is then *ahead*. Where V is to be
 * read it does not, and a pass of its own follows. DRIVEN is 1 with a drive.
 */
#define NORMALS_AHEAD 512

#define workspace_for lattice_workspace

typedef struct { pack before, damped, after, work, expected; } kicked;

/* With UNIFORM, all sites have the same mass, and it multiplies the sums and not their terms. */
INLINE pack weighted(const double *mass, size_t k, pack x) {
    if (!UNIFORM) x *= of_sites(mass, k, WIDTH);
    return x;
}

INLINE double unit_of_sums(const group *g) { return UNIFORM ? SITES(g->job)->mass[0] : 1; }

/* The packs of a line from `first` up to `end`. What is no site has V = 0 and no noise, so it stays and adds nothing. */
INLINE void drift(const group *g, const workspace *w, size_t line, size_t first, size_t end, const double *normals, kicked *sums) {
    const stage *const s = g->job->stages;
    const size_t start = 1 + line * g->shape.pitch;
    const double *const mass = w->mass + start * PACK / WIDTH, *const deviations = g->deviations[0] + start * PACK / WIDTH;
    pack *restrict const u = g->u + start, *restrict const v = g->v + start;
    const pack *const z = (const pack *)normals, *const push = g->in_flow + start;
    const pack half = filled(s->kick_time / 2), decay = filled(s->decay);
    for (size_t k = first; k < end; k++) {
        pack before = v[k], noise = of_sites(deviations, k, WIDTH) * z[k - first];
        if (DRIVEN) before = fused(half, push[k], before);
        const pack middle = fused(half, before, u[k]);
        if (SCALED) noise *= NOW(g, spread, start + k);
#ifdef FACTOR
        noise = with_factor(g, w, start + k, middle, noise);
#endif
        if (!ADDITIVE) sums->expected += weighted(mass, k, noise) * noise;
        /* The kick acts on the whole velocity, with the walls' part. */
        pack whole = before;
        if (MOVING) whole += NOW(g, wall_velocity, start + k);
        pack damped = whole;
        if (SCALED) damped *= NOW(g, decay, start + k);
        const pack kicked = fused(decay, damped, noise);
        pack after = kicked;
        if (MOVING) after -= NOW(g, wall_velocity, start + k);
        sums->before += weighted(mass, k, whole) * whole, sums->after += weighted(mass, k, kicked) * kicked;
        if (SCALED) sums->damped += weighted(mass, k, damped) * damped;
        if (DRIVEN) sums->work += weighted(mass, k, push[k]) * (before + after);
        if (MOVING) sums->work += weighted(mass, k, NOW(g, wall_velocity, start + k)) * (before - after) / half;
        u[k] = fused(half, after, middle), v[k] = after;
    }
    if (STENCIL && end == g->shape.across) set_ghosts(SITES(g->job), u);
}

/* V gets the force and the drive for the time `behind`, and then the force alone for the time `ahead`.
 * The sums are taken between the two. They are of twice the first two energies. */
INLINE void apply_force(const group *g, const workspace *w, size_t line, pack behind, pack ahead, energy *sums) {
    const lattice sites = *SITES(g->job);
    const size_t start = 1 + line * g->shape.pitch, whole = sites.length * WIDTH / PACK;
    const double *const p = g->job->p, *const mass = w->mass + start * PACK / WIDTH;
    const pack *const u = g->u + start, *const lift = w->lift + start, *const push = g->in_flow + start;
    const pack *const below = neighbouring_line(g, w, g->u, line, -1), *const above = neighbouring_line(g, w, g->u, line, 1);
    pack *restrict const v = g->v + start;
    PREPARE_FORCE(p, w, u, lift, g->shape.across);
#define IN_PACK(k, at_sites) { \
        const pack here = u[k], value = plus_if(LIFTED, here, lift + k), elastic = at_sites(laplacian(&sites, u, below, above, k)); \
        const pack pull = at_sites(elastic - FORCE_AT(w, k, value)), potential = at_sites(POTENTIAL_AT(w, k, value)); \
        const pack speed = fused(behind, plus_if(DRIVEN, pull, push + k), v[k]); \
        sums->elastic -= weighted(mass, k, here) * elastic, sums->kinetic += weighted(mass, k, speed) * speed; \
        sums->potential += weighted(mass, k, potential); \
        v[k] = fused(ahead, pull, speed); }
#define IN_TAIL(x) chosen(w->tail, x, (pack){0})
    EACH(k, whole) IN_PACK(k, )
    if (WIDTH == 1 && whole < g->shape.across) IN_PACK(whole, IN_TAIL)
}

INLINE energy energy_from(const group *g, energy sums) {
    const double unit = unit_of_sums(g);
    return (energy){unit / 2 * per_sample(sums.elastic), unit / 2 * per_sample(sums.kinetic), unit * per_sample(sums.potential) + OFFSET(g)};
}

/* Returns the energy that V had before. */
APART energy move_ahead(const group *g, const workspace *w, pack time) {
    energy sums = {{0}};
    EACH(line, g->shape.lines) apply_force(g, w, line, (pack){0}, time, &sums);
    return energy_from(g, sums);
}

/* That alone changes when a force is retimed and the walls stand still. */
APART pack potential_energy(const group *g, const workspace *w) {
    pack total = {0};
    EACH(line, g->shape.lines) {
        const size_t start = 1 + line * g->shape.pitch;
        summed_potentials(g, start, g->shape.across, g->u + start, w->potentials);
        EACH(k, g->shape.across) total += of_sites(w->mass, start + k, WIDTH) * w->potentials[k];
    }
    return per_sample(total) + OFFSET(g);
}

static energy begin(const group *g, workspace *w) {
    if (STENCIL) EACH(line, g->shape.lines) set_ghosts(SITES(g->job), LINE(g->u, g->shape, line));
    w->ahead = 0;
    return move_ahead(g, w, (pack){0});
}

/* For samples that have ended unforeseen. */
static void settle(const group *g, workspace *w, mask lanes) {
    if (w->ahead) move_ahead(g, w, chosen(lanes, filled(-g->job->stages->kick_time / 2), (pack){0}));
}

INLINE mask take_step(group *g, workspace *w, int reads_v, energy *e, balance *b) {
    const size_t lines = STENCIL == 2 ? g->shape.lines : 1, length = g->shape.length, across = g->shape.across;
    const size_t together = STENCIL == 2 && length * WIDTH < NORMALS_AHEAD ? NORMALS_AHEAD / (length * WIDTH) : 1;
    const double half = g->job->stages->kick_time / 2, unit = unit_of_sums(g);
    kicked kick = {{0}};
    energy sums = {{0}};
    if (RETIMED) reads_v = 1, hand_over(g, 0), book_handing(*e, move_ahead(g, w, filled(half)), b);
    else if (!w->ahead) move_ahead(g, w, filled(half));
    if (MOVING) seek(&g->varying->wall_velocity, 3 * g->kick + 1);
    follow_drives(g), follow_scaling(g);
    for (size_t line = 0; line < lines;) {
        const size_t count = lines - line < together ? lines - line : together, from = line > 2 ? line - 1 : 1;
        /* The normals come for some short lines at a time, or for a part of a long one. */
        for (size_t first = 0, end; first < across; first = end) {
            end = first + NORMALS_AHEAD / PACK < across ? first + NORMALS_AHEAD / PACK : across;
            const size_t site = first * PACK / WIDTH, sites = (end < across ? end * PACK / WIDTH : count * length) - site;
            const double *const normals = normals_of(g, line * length + site, sites);
            EACH(k, count) drift(g, w, line + k, first, end, normals + k * length * WIDTH, &kick);
        }
        line += count;
        /* The first line may need the last, and so it comes after that. */
        for (size_t k = from; k < (line < lines ? line - 1 : lines + 1); k++)
            apply_force(g, w, k < lines ? k : 0, filled(half), filled(reads_v ? 0 : half), &sums);
    }
    book_kick(g->job->stages, unit * kick.before, unit * square(g->job->stages->decay) * kick.damped, unit * kick.after, b);
    if (DRIVEN) b->work += unit * half * per_sample(kick.work);
    if (!ADDITIVE) b->expected += unit / 2 * per_sample(kick.expected);
    *e = energy_from(g, sums);
    if (RETIMED) {
        const energy before = *e;
        hand_over(g, 2);
        if (MOVING) *e = move_ahead(g, w, (pack){0});
        else e->potential = potential_energy(g, w);
        book_handing(before, *e, b);
    }
    g->kick++, w->ahead = !reads_v;
    return (mask){0};
}
