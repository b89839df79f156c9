/* What the schemes that turn modes share: the end of a flow, and the kick. Follows modes.c or lattice_series.c.
 *
 * Those give `rotate`, which sets the next U and V after `prepare_rotation`; `find_load` of f at U; `find_mean_load`
 * between U and the next U; `energy_of`; and the mass, by which pack k is `weighted`.
 */
#define EACH_PACK(g, k) for (size_t k = 1, end_ = (g)->shape.lines * (g)->shape.pitch; k < end_; k++)

INLINE pack squared_norm(const group *g, const workspace *w, const pack *x) {
    pack total = {0};
    EACH_PACK(g, k) total += weighted(w, k, x[k]) * x[k];
    return per_sample(total);
}

/* The next U and V become the present ones, and the drive's work on the way is booked. */
INLINE void accept(group *g, workspace *w, balance *b) {
    pack *const u = g->u, *const v = g->v, work = {0};
    if (g->in_flow) EACH_PACK(g, k) work += weighted(w, k, g->in_flow[k]) * (w->next_u[k] - u[k]);
    if (g->in_flow) b->work += per_sample(work);
    g->u = w->next_u, g->v = w->next_v, w->next_u = u, w->next_v = v;
}

/* Into the flow or out of it, if the energy depends on the time. `e` is the present energy, before and after. */
INLINE void retime(const group *g, workspace *w, int phase, energy *e, balance *b) {
    const energy before = *e;
    hand_over(g, phase);
    book_handing(before, *e = energy_of(g, w), b);
}

/* V gets half the impulse of a `force` and of the source before the kick, and half after. */
INLINE void kick(const group *g, const workspace *w, const stage *s, const pack *force, balance *b) {
    const double half = s->kick_time / 2, decay = s->decay, *const deviations = g->deviations[s - g->job->stages];
    const pack *const source = g->in_kick;
    pack *const velocity = g->v, before = {0}, damped = {0}, after = {0}, work = {0}, expected = {0};
    follow_scaling(g);
    EACH(line, g->shape.lines) {
        const pack *z = (const pack *)normals_of(g, line * g->shape.length, g->shape.length);
        for (size_t k = 1 + line * g->shape.pitch, end = k + g->shape.across; k < end; k++, z++) {
            pack v = velocity[k], noise = of_sites(deviations, k, WIDTH) * *z;
            if (SCALED) noise *= NOW(g, spread, k);
#ifdef FACTOR
            noise = with_factor(g, w, k, g->u[k], noise);
#endif
            if (!ADDITIVE) expected += weighted(w, k, noise) * noise;
            if (force) v -= half * force[k];
            if (source) work += weighted(w, k, source[k]) * (v + half / 2 * source[k]), v += half * source[k];
            before += weighted(w, k, v) * v;
            if (SCALED) v *= NOW(g, decay, k), damped += weighted(w, k, v) * v;
            v = decay * v + noise;
            after += weighted(w, k, v) * v;
            if (source) work += weighted(w, k, source[k]) * (v + half / 2 * source[k]), v += half * source[k];
            if (force) v -= half * force[k];
            velocity[k] = v;
        }
    }
    book_kick(s, before, decay * decay * damped, after, b), b->work += half * per_sample(work), b->expected += per_sample(expected) / 2;
}
