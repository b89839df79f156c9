/* The step of schemes/exp_avf.py. Follows flow.c.
 *
 * It iterates G = load(U, U+(G)) to the tolerance of schemes/equation.py. A sample that has converged keeps its G, so
 * it ends where it would alone. One that stalls is left to SNES. STALLED and MOST_ITERATIONS are those of schemes/snes.py.
 */

INLINE pack lanewise_roots(pack x) { return LANEWISE(pack, sqrt(x[l])); }

/* It starts from the G in `used`, and returns the samples that stall. */
static mask solve(group *g, workspace *w, const stage *s, pack scale) {
    pack *const used = w->used, *const load = w->load;
    pack tolerated = s->tolerance / s->flow_time * lanewise_roots(scale), previous = filled(INFINITY);
    if (g->in_flow) tolerated += s->tolerance * lanewise_roots(squared_norm(g, w, g->in_flow));
    prepare_rotation(g, w, s);
    mask open = g->moving, stalled = {0};
    EACH(iteration, MOST_ITERATIONS) {
        rotate(g, w, s, used), find_mean_load(g, w);
        pack gap = {0}, size = {0};
        EACH_PACK(g, k) {
            const pack change = load[k] - used[k];
            gap += weighted(w, k, change) * change, size += weighted(w, k, used[k]) * used[k];
        }
        gap = per_sample(gap), size = per_sample(size);
        const pack allowed = tolerated + 1e-13 * lanewise_roots(size);
        open &= ~(gap <= allowed * allowed);
        stalled |= open & ~(gap <= STALLED * STALLED * previous);
        open &= ~stalled, previous = gap;
        if (!any(open)) break;
        EACH_PACK(g, k) used[k] = chosen(open, load[k], used[k]);
    }
    return stalled | open;
}

/* A step starts from G = 0, so that it does not depend on where a run was interrupted. */
static mask take_step(group *g, workspace *w, int reads_v, energy *e, balance *b) {
    const job *const j = g->job;
    mask stalled = {0};
    memset(w->used, 0, g->shape.packs * sizeof(pack));
    for (const stage *s = j->stages; s < j->stages + j->stage_count; s++, g->kick++) {
        follow_drives(g);
        if (RETIMED && s > j->stages) *e = energy_of(g, w);
        if (RETIMED) retime(g, w, 0, e, b);
        stalled |= solve(g, w, s, scale_of(*e) + sizes(net_of(*b)));
        accept(g, w, b), accept_tried(w);
        if (RETIMED) *e = energy_of(g, w), retime(g, w, 2, e, b);
        kick(g, w, s, NULL, b);
    }
    *e = energy_of(g, w);
    return stalled;
}
