/* The step of schemes/leapfrog.py. Follows lattice.c.
 *
 * A line is *opened* by the step's first four parts, and *closed* by its last half force. It is closed as soon as its
 * neighbours are open, while they are in the cache. DRIVEN is 1 with a drive, and a noise factor defines FACTOR(u, x, y).
 */
#define NORMALS_AHEAD 512

typedef struct { pack before, after, work, expected; } opened;

INLINE void open_line(const group *g, const workspace *w, size_t line, const double *normals, opened *sums) {
    const stage *const s = g->job->stages;
    const double *const p = g->job->p;
    const size_t start = 1 + line * g->shape.pitch, across = g->shape.across;
    pack *restrict const u = g->u + start, *restrict const v = g->v + start;
    const pack *const acceleration = w->acceleration + start, *const mass = OF_LINE(w->mass, line);
    const pack *const deviations = OF_LINE(w->deviations, line), *const z = (const pack *)normals, *const push = g->in_flow + start;
    const pack half = filled(s->kick_time / 2), decay = filled(s->decay), spread = filled(s->spread);
    EACH(k, across) {
        const pack before = fused(half, plus_if(DRIVEN, acceleration[k], push + k), v[k]);
        const pack middle = fused(half, before, u[k]);
        pack noise = spread * deviations[k] * z[k];
#ifdef FACTOR
        const pack value = plus_if(LIFTED, middle, w->lift + start + k);
        pack factor;
        SIMD(l, PACK) ((double *)&factor)[l] = FACTOR(value[l], w->x[start + k][l], w->y[start + k][l]);
        noise = chosen(mass[k] > 0, factor * noise, (pack){0});
        sums->expected += mass[k] * noise * noise;
#endif
        const pack after = fused(decay, before, noise);
        sums->before += mass[k] * before * before, sums->after += mass[k] * after * after;
        if (DRIVEN) sums->work += mass[k] * push[k] * half * (before + after);
        u[k] = fused(half, after, middle), v[k] = after;
    }
    if (STENCIL) set_ghosts(SITES(g->job), u);
}

/* With `half` = 0 it only finds the acceleration and the energy. The sums are of twice the first two energies. */
INLINE void close_line(const group *g, const workspace *w, size_t line, pack half, energy *sums) {
    const lattice sites = *SITES(g->job);
    const double *const p = g->job->p;
    const size_t start = 1 + line * g->shape.pitch, across = g->shape.across;
    const pack *const u = g->u + start, *const mass = OF_LINE(w->mass, line), *const lift = w->lift + start;
    const pack *const below = neighbouring_line(g, w, line, -1), *const above = neighbouring_line(g, w, line, 1);
    pack *restrict const v = g->v + start, *restrict const acceleration = w->acceleration + start;
    const pack *const push = g->in_flow + start;
    PREPARE_FORCE(p, w, u, lift, across);
    EACH(k, across) {
        const pack value = plus_if(LIFTED, u[k], lift + k), elastic = laplacian(&sites, u, below, above, k);
        const pack pull = elastic - FORCE_AT(w, k, value);
        const pack speed = fused(half, plus_if(DRIVEN, pull, push + k), v[k]);
        acceleration[k] = pull, v[k] = speed;
        sums->elastic -= mass[k] * u[k] * elastic, sums->kinetic += mass[k] * speed * speed;
        sums->potential += mass[k] * POTENTIAL_AT(w, k, value);
    }
    if (WIDTH == 1 && sites.length % PACK) acceleration[across - 1] *= w->tail, v[across - 1] *= w->tail;
}

INLINE energy energy_from(const group *g, energy sums) {
    return (energy){per_sample(sums.elastic) / 2, per_sample(sums.kinetic) / 2, per_sample(sums.potential) + g->job->offset};
}

APART energy begin(const group *g, workspace *w) {
    energy sums = {{0}};
    if (STENCIL) EACH(line, g->shape.lines) set_ghosts(SITES(g->job), LINE(g->u, g->shape, line));
    EACH(line, g->shape.lines) close_line(g, w, line, (pack){0}, &sums);
    return energy_from(g, sums);
}

INLINE mask take_step(group *g, workspace *w, energy *e, balance *b) {
    const size_t lines = STENCIL == 2 ? g->shape.lines : 1, length = g->shape.length;
    const size_t ahead = STENCIL == 2 && length * WIDTH < NORMALS_AHEAD ? NORMALS_AHEAD / (length * WIDTH) : 1;
    const pack half = filled(g->job->stages->kick_time / 2);
    opened first = {{0}};
    energy sums = {{0}};
    follow_drives(g);
    for (size_t line = 0; line < lines;) {
        const size_t count = lines - line < ahead ? lines - line : ahead, from = line > 2 ? line - 1 : 1;
        const double *const normals = normals_of(g, line * length, count * length);
        EACH(k, count) open_line(g, w, line + k, normals + k * length * WIDTH, &first);
        line += count;
        /* The first line may need the last, and so it comes after that. */
        for (size_t k = from; k < (line < lines ? line - 1 : lines + 1); k++) close_line(g, w, k < lines ? k : 0, half, &sums);
    }
    book_kick(g->job->stages, first.before, first.after, b);
    if (DRIVEN) b->work += per_sample(first.work);
#ifdef FACTOR
    b->expected += per_sample(first.expected) / 2;
#endif
    *e = energy_from(g, sums), g->kick++;
    return (mask){0};
}
