/* A basis of orthonormal modes, for the compiled loop. Follows varying.c and transforms.c. WIDTH is PACK.
 *
 * A lift is one more mode of the rule, whose coefficient is 1. Without a rule, f is 0.
 */
typedef struct { const rule *rule; const double *eigenvalues; size_t lifted; } modes;

/* `field` belongs to U. An implicit step tries the next U, whose field is `tried`. */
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
APART void evaluate(const group *g, workspace *w, pack *u, panel *field, const panel *old) {
    if (!w->rule) return;
    const job *const j = g->job;
    const rule own = sized(w->rule), *const r = &own;
    panel line_of_modes[LINE_ROOM], line_of_points[LINE_ROOM], folded[LINE_ROOM];
    scratch room = scratch_in(r, w->scratch);
    if (LINE_ROOM > 1) room.modes = line_of_modes, room.points = line_of_points, room.folded = folded;
    const size_t line = r->second.points;
    u[1 + j->unknowns] = filled(((const modes *)j->space)->lifted);
    spread(r, FLAT(u + 1), LANES, room);
    EACH(i, r->first.points) {
        to_points(&r->second, room.lines + i * room.line, field + i * line);
        if (old && !SUMMED) load_line(j->p, r, i, old + i * line, field + i * line, room);
        if (!(old && SUMMED)) continue;
        summed_means(g, 1 + i * line, line, old + i * line, field + i * line, room.points);
        EACH(q, line) room.points[q].part[0] *= r->plus[i * line + q];
        to_modes(&r->second, room.points, room.folded, room.lines + i * room.line);
    }
    if (old) gather(r, room, FLAT(w->load + 1), LANES);
    u[1 + j->unknowns] = w->load[1 + j->unknowns] = (pack){0};
}

APART pack summed_potential(const group *g, const workspace *w) {
    const rule *const r = w->rule;
    pack values[BLOCK / PACK], total = {0};
    for (size_t at = 0, count; count = POINTS - at < BLOCK / PACK ? POINTS - at : BLOCK / PACK, count; at += count) {
        summed_potentials(g, 1 + at, count, w->field + at, values);
        EACH(q, count) total += r->plus[at + q] * values[q];
    }
    return total;
}

APART energy energy_of(const group *g, const workspace *w) {
    const job *const j = g->job;
    const double *const eigenvalues = ((const modes *)j->space)->eigenvalues;
    pack elastic = {0}, kinetic = {0};
    EACH(i, j->unknowns) elastic += eigenvalues[i] * g->u[1 + i] * g->u[1 + i], kinetic += g->v[1 + i] * g->v[1 + i];
    energy e = {elastic / 2, kinetic / 2, filled(OFFSET(g))};
    if (w->rule) e.potential += SUMMED ? summed_potential(g, w) : potential_of(j->p, w->rule, w->field).part[0];
    return e;
}

static energy begin(const group *g, workspace *w) {
    evaluate(g, w, g->u, w->field, NULL);
    return energy_of(g, w);
}

static void settle(const group *g, workspace *w, mask lanes) {}

INLINE pack weighted(const workspace *w, size_t k, pack x) { return x; }

static void find_load(const group *g, workspace *w) { evaluate(g, w, g->u, w->field, w->field); }
static void find_mean_load(const group *g, workspace *w) { evaluate(g, w, w->next_u, w->tried, w->field); }

INLINE void accept_tried(workspace *w) {
    panel *const field = w->field;
    w->field = w->tried, w->tried = field;
}

INLINE void prepare_rotation(const group *g, workspace *w, const stage *s) {}

/* Each mode turns about its rest point under the force G, which is `force` less the drive: schemes/rotation.py. */
INLINE void rotate(const group *g, workspace *w, const stage *s, const pack *force) {
    const pack *const pushed = g->in_flow, *const old_u = g->u, *const old_v = g->v;
    pack *const new_u = w->next_u, *const new_v = w->next_v;
    const double *m = s->rotation;
    for (size_t k = 1, n = g->job->unknowns; k <= n; k++, m += 3) {
        const double lambda = m[0], a = m[1], b = m[2];
        const pack u = old_u[k], v = old_v[k];
        pack restoring = lambda * u;
        if (force) restoring += force[k];
        if (pushed) restoring -= pushed[k];
        const pack middle = a * v - b * restoring;
        new_u[k] = u + 2 * b * middle, new_v[k] = 2 * a * middle - v;
    }
}
