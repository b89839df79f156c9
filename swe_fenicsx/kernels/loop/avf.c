/* The step of schemes/exp_avf.py. Follows the piece of a space.
 *
 * It iterates G = load(U, U+(G)) to the tolerance of schemes/equation.py. A sample that has converged keeps its G, so
 * it ends where it would alone. One that stalls is left to SNES. STALLED and MOST_ITERATIONS are those of schemes/snes.py.
 */

INLINE pack lanewise_roots(pack x) { return LANEWISE(pack, sqrt(x[l])); }

/* It starts from the G in `used`, and returns the samples that stall. */
static mask solve(group *g, workspace *w, const stage *s, pack scale) {
    const size_t n = g->job->unknowns;
    pack tolerated = s->tolerance / s->flow_time * lanewise_roots(scale), previous = filled(INFINITY), pushed = {0};
    if (g->in_flow) {
        for (size_t k = 1; k <= n; k++) pushed += g->in_flow[k] * g->in_flow[k];
        tolerated += s->tolerance * lanewise_roots(pushed);
    }
    mask open = g->moving, stalled = {0};
    EACH(iteration, MOST_ITERATIONS) {
        rotate(g, s, w->used, w->next_u, w->next_v);
        evaluate(g->job, w, w->next_u, w->tried, w->field);
        pack gap = {0}, size = {0};
        for (size_t k = 1; k <= n; k++) {
            const pack change = w->load[k] - w->used[k];
            gap += change * change, size += w->used[k] * w->used[k];
        }
        const pack allowed = tolerated + 1e-13 * lanewise_roots(size);
        open &= ~(gap <= allowed * allowed);
        stalled |= open & ~(gap <= STALLED * STALLED * previous);
        open &= ~stalled, previous = gap;
        if (!any(open)) break;
        for (size_t k = 1; k <= n; k++) w->used[k] = chosen(open, w->load[k], w->used[k]);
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
        stalled |= solve(g, w, s, scale_of(*e) + sizes(net_of(*b)));
        accept(g, w, b);
        panel *const field = w->field;
        w->field = w->tried, w->tried = field;
        kick(g, s, NULL, b);
    }
    *e = energy_of(g, w);
    return stalled;
}
