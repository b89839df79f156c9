/* A basis of orthonormal modes, for the compiled loop. Follows job.c and transforms.c. WIDTH is PACK.
 *
 * A lift is one more mode of the rule, whose coefficient is 1. Without a rule, f is 0.
 */
typedef struct { const rule *rule; const double *eigenvalues; size_t lifted; } modes;

/* `field` belongs to U. An implicit step tries the next U and V in `next`, with that U's field in `tried`. */
typedef struct { const rule *rule; panel *scratch, *field, *tried; pack *next_u, *next_v, *load, *used; } workspace;

static layout layout_for(const job *j) { return layout_of(1, j->unknowns); }

SELDOM workspace workspace_for(const job *j, layout shape, arena *a) {
    const rule *const r = ((const modes *)j->space)->rule;
    workspace w = {r, .next_u = allocated(a, shape.packs), .next_v = allocated(a, shape.packs)};
    w.load = allocated(a, shape.packs), w.used = allocated(a, shape.packs);
    if (!r) return w;
    w.scratch = (panel *)allocated(a, scratch_size(r));
    w.field = (panel *)allocated(a, POINTS + 1), w.tried = (panel *)allocated(a, POINTS + 1);
    return w;
}

#ifdef SIZES
#define LINE_ROOM 32
/* The same rule, with sizes that the compiler knows. A line then stays in registers. */
INLINE rule sized(const rule *r) {
    rule own = SIZES;
    own.first.to_points.table = r->first.to_points.table, own.first.to_modes.table = r->first.to_modes.table;
    own.second.to_points.table = r->second.to_points.table, own.second.to_modes.table = r->second.to_modes.table;
    own.plus = r->plus, own.minus = r->minus;
    return own;
}
#else
#define LINE_ROOM 1
#define sized(r) (*(r))
#endif

/* Sets `field` to that of u. Given `old`, also sets the load to that of the mean of f between the two. */
APART void evaluate(const job *j, workspace *w, pack *u, panel *field, const panel *old) {
    if (!w->rule) return;
    const rule own = sized(w->rule), *const r = &own;
    panel line_of_modes[LINE_ROOM], line_of_points[LINE_ROOM], folded[LINE_ROOM];
    scratch room = scratch_in(r, w->scratch);
    if (LINE_ROOM > 1) room.modes = line_of_modes, room.points = line_of_points, room.folded = folded;
    const size_t line = r->second.points;
    u[1 + j->unknowns] = filled(((const modes *)j->space)->lifted);
    spread(r, FLAT(u + 1), LANES, room);
    EACH(i, r->first.points) {
        to_points(&r->second, room.lines + i * room.line, field + i * line);
        if (old) load_line(j->p, r, i, old + i * line, field + i * line, room);
    }
    if (old) gather(r, room, FLAT(w->load + 1), LANES);
}

APART energy energy_of(const group *g, const workspace *w) {
    const job *const j = g->job;
    const double *const eigenvalues = ((const modes *)j->space)->eigenvalues;
    pack elastic = {0}, kinetic = {0};
    EACH(i, j->unknowns) elastic += eigenvalues[i] * g->u[1 + i] * g->u[1 + i], kinetic += g->v[1 + i] * g->v[1 + i];
    energy e = {elastic / 2, kinetic / 2, filled(j->offset)};
    if (w->rule) e.potential += potential_of(j->p, w->rule, w->field).part[0];
    return e;
}

static energy begin(const group *g, workspace *w) {
    evaluate(g->job, w, g->u, w->field, NULL);
    return energy_of(g, w);
}

static void settle(const group *g, workspace *w, mask lanes) {}

/* Each mode turns about its rest point under the force G, which is `force` less the drive: schemes/rotation.py. */
INLINE void rotate(const group *g, const stage *s, const pack *force, pack *new_u, pack *new_v) {
    const pack *const pushed = g->in_flow;
    for (size_t k = 1; k <= g->job->unknowns; k++) {
        const double *const m = s->rotation + 3 * (k - 1), lambda = m[0], a = m[1], b = m[2];
        const pack u = g->u[k], v = g->v[k];
        pack restoring = lambda * u;
        if (force) restoring += force[k];
        if (pushed) restoring -= pushed[k];
        const pack middle = a * v - b * restoring;
        new_u[k] = u + 2 * b * middle, new_v[k] = 2 * a * middle - v;
    }
}

/* The next U and V become the present ones, and the drive's work on the way is booked. */
INLINE void accept(group *g, workspace *w, balance *b) {
    if (g->in_flow) for (size_t k = 1; k <= g->job->unknowns; k++) b->work += g->in_flow[k] * (w->next_u[k] - g->u[k]);
    pack *const u = g->u, *const v = g->v;
    g->u = w->next_u, g->v = w->next_v, w->next_u = u, w->next_v = v;
}

/* The kick. V gets half the impulse of a `force` and of the source before it, and half after. */
INLINE void kick(const group *g, const stage *s, const pack *force, balance *b) {
    const pack *const z = (const pack *)normals_of(g, 0, g->job->unknowns), *const source = g->in_kick;
    const double half = s->kick_time / 2, decay = s->decay;
    pack before = {0}, after = {0}, work = {0};
    EACH(i, g->job->unknowns) {
        pack v = g->v[1 + i];
        if (force) v -= half * force[1 + i];
        if (source) work += half * source[1 + i] * (v + half / 2 * source[1 + i]), v += half * source[1 + i];
        before += v * v;
        v = decay * v + s->deviations[i] * z[i];
        after += v * v;
        if (source) work += half * source[1 + i] * (v + half / 2 * source[1 + i]), v += half * source[1 + i];
        if (force) v -= half * force[1 + i];
        g->v[1 + i] = v;
    }
    book_kick(s, before, after, b), b->work += work;
}
