/* Coefficients that vary, for the compiled loop. Follows job.c. dynamics/loop_tables.py says what the tables hold.
 *
 * SCALED: the kick has a decay and a spread for each unknown. SUMMED: the force is a sum of parts, each with kernels
 * of force_part.c. RETIMED: it depends on the time. MOVING: so do the walls.
 */
typedef struct { const double *values; size_t rows, columns; } table; /* Rows repeat. One column stands for all. */

typedef void means_kernel(const double *, size_t, size_t, const double *const *, const double *, const double *, const double *, double *);
typedef void potentials_kernel(const double *, size_t, size_t, const double *const *, const double *, const double *, double *);
typedef struct { means_kernel *add_means; potentials_kernel *add_potentials; const double *p; size_t count; const table *coefficients; } part;

typedef struct { const table *decay, *spread, *lift, *offset, *wall_velocity; size_t points, part_count; const part *parts; } tables;

/* One row of a table, as `site_values`. */
typedef struct { const table *table; layout shape; size_t row; double *now; } cursor;

struct varying { const tables *given; cursor decay, spread, lift, wall_velocity, *coefficients; size_t count; double offset; };

/* What is no site holds `elsewhere`. */
SELDOM cursor cursor_on(const table *t, layout shape, double elsewhere, arena *a) {
    const cursor c = {t, shape, SIZE_MAX, t ? (double *)allocated(a, shape.packs / WIDTH + 1) : NULL};
    if (c.now) EACH(i, shape.packs * PACK / WIDTH) c.now[i] = elsewhere;
    return c;
}

APART void seek(cursor *c, size_t row) {
    if ((row %= c->table->rows) == c->row) return;
    const double *restrict const values = c->table->values + (c->row = row) * c->table->columns;
    double *restrict const now = c->now;
    const layout shape = c->shape;
    if (c->table->columns == 1) EACH_UNKNOWN(shape, i, at) now[at / WIDTH] = values[0];
    else EACH_UNKNOWN(shape, i, at) now[at / WIDTH] = values[i];
}

/* The force's points are the unknowns, unless the tables give their number. */
SELDOM struct varying varying_for(const job *j, layout unknowns, arena *a) {
    const tables *const t = j->tables;
    const layout points = t->points ? layout_of(1, t->points) : unknowns;
    struct varying v = {t, cursor_on(t->decay, unknowns, 0, a), cursor_on(t->spread, unknowns, 0, a), cursor_on(t->lift, points, 0, a)};
    v.wall_velocity = cursor_on(t->wall_velocity, unknowns, 0, a);
    EACH(k, t->part_count) v.count += t->parts[k].count;
    cursor *next = v.coefficients = (cursor *)allocated(a, v.count * sizeof(cursor) / sizeof(pack) + 1);
    if (next) EACH(k, t->part_count) EACH(i, t->parts[k].count)
        *next++ = cursor_on(t->parts[k].coefficients + i, points, t->parts[k].coefficients[i].values[0], a);
    return v;
}

#define NOW(g, name, k) of_sites((g)->varying->name.now, k, WIDTH)
#define OFFSET(g) (SUMMED ? (g)->varying->offset : (g)->job->offset)

INLINE void follow_scaling(const group *g) {
    if (SCALED) seek(&g->varying->decay, g->kick), seek(&g->varying->spread, g->kick);
}

/* The force of the present substep's start, middle or end, which are its `phase` 0, 1 and 2. */
INLINE void follow_force(const group *g, int phase) {
    struct varying *const v = g->varying;
    const size_t row = 2 * g->kick + phase;
    EACH(k, v->count) seek(v->coefficients + k, row);
    seek(&v->lift, row), v->offset = v->given->offset->values[row % v->given->offset->rows];
}

/* Into the flow for the phase 0, and out of it for the phase 2: dynamics/terms/term.py. */
APART void hand_over(const group *g, int phase) {
    follow_force(g, phase ? 2 : 1);
    if (!MOVING) return;
    seek(&g->varying->wall_velocity, 3 * g->kick + phase);
    EACH(k, g->shape.packs) g->v[k] += (phase - 1.0) * NOW(g, wall_velocity, k);
}

/* Calls a kernel of each part, for so many packs from the `first` on. `out` gets their sum. */
#define SUM_OF_PARTS(g, kernel, first, packs, out, ...) { \
    const struct varying *const v_ = (g)->varying; \
    const cursor *next_ = v_->coefficients; \
    const size_t site_ = (first) * PACK / WIDTH; \
    memset(out, 0, (packs) * sizeof(pack)); \
    for (const part *p_ = v_->given->parts; p_ < v_->given->parts + v_->given->part_count; p_++) { \
        const double *c_[p_->count]; \
        EACH(k_, p_->count) c_[k_] = next_++->now + site_; \
        p_->kernel(p_->p, (packs) * PACK / WIDTH, WIDTH, c_, v_->lift.now + site_, __VA_ARGS__, (double *)(out)); \
    } }

APART void summed_means(const group *g, size_t first, size_t packs, const void *from, const void *to, void *out)
    SUM_OF_PARTS(g, add_means, first, packs, out, from, to)

APART void summed_potentials(const group *g, size_t first, size_t packs, const void *u, void *out)
    SUM_OF_PARTS(g, add_potentials, first, packs, out, u)

INLINE void book_handing(energy before, energy after, balance *b) {
    b->work += (after.kinetic - before.kinetic) + (after.potential - before.potential);
}

/* Books a kick, from twice the kinetic energy before it, after the damping and after the noise: dynamics/kick.py. */
INLINE void book_kick(const stage *s, pack before, pack damped, pack after, balance *b) {
    const pack heat = SCALED ? per_sample(before - damped) / 2 : s->loss / 2 * per_sample(before);
    b->heat += heat, b->kicks += per_sample(after - before) / 2 + heat;
}
