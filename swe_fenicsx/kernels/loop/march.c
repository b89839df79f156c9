/* Takes samples through many steps, and records what the observers need. Follows the piece of a scheme.
 *
 * The pieces give `begin`, which returns the energy, and `take_step`, which returns the samples that cannot take it.
 * Unless that is told that V will be read, V is right only after `settle`.
 *
 * What has a period is recorded at its multiples and at the stretch's last step, each time in the next *slot*.
 */

/* An observable's arguments, in the order of functional.c, and its value. */
typedef struct { pack *fields[6]; size_t packs, slot, due; pack value; } reading;

SELDOM reading reading_for(const observable *o, layout unknowns, arena *a) {
    const layout shape = o->table ? layout_of(1, o->points) : unknowns;
    reading r = {{NULL, NULL, (pack *)site_values(a, shape, o->weights), field_of(a, shape, o->lift)}, shape.packs};
    r.fields[4] = field_of(a, shape, o->x), r.fields[5] = field_of(a, shape, o->y);
    if (o->table) r.fields[0] = allocated(a, shape.packs + 4), r.fields[1] = allocated(a, shape.packs + 4);
    return r;
}

/* The values at the points. The table has whole fours of rows. Only modes have one, so WIDTH is PACK. */
APART void interpolate(const observable *o, size_t n, const pack *coefficients, pack *out) {
    for (size_t q = 0; q < o->points; q += 4) {
        pack sums[4] = {{0}};
        EACH(i, n) UNROLLED(k, 4) sums[k] += o->table[(q + k) * n + i] * coefficients[1 + i];
        UNROLLED(k, 4) out[1 + q + k] = sums[k];
    }
}

INLINE void read_value(const group *g, const observable *o, reading *r) {
    if (!o->table) r->fields[0] = g->u, r->fields[1] = g->v;
    if (o->table && o->reads_u) interpolate(o, g->job->unknowns, g->u, r->fields[0]);
    if (o->table && o->reads_v) interpolate(o, g->job->unknowns, g->v, r->fields[1]);
    pack x = o->kernels[WIDTH > 1](o->p, r->packs, r->fields);
    if (o->is_maximum && WIDTH == 1) ACROSS_LANES(x, larger(x, other) + chosen(other != other, other, (pack){0}))
    if (o->is_maximum) r->value = o->sign * larger(x, filled(o->constant));
    else r->value = per_sample(x) + o->constant;
}

INLINE size_t slot_of(const job *j, size_t step, size_t period) { return (step - 1) / period - j->first / period; }

/* The first step after this one that is recorded. Without a period there is none. */
APART size_t due_after(const job *j, size_t step, size_t period) {
    const size_t next = period ? (step / period + 1) * period : SIZE_MAX;
    return period && step < j->last && next > j->last ? j->last : next;
}

/* The same after a step that was recorded, without a division. */
#define NEXT_DUE(j, step, period) (step + period < j->last ? step + period : j->last)

INLINE void record_row(const group *g, mask lanes, size_t slot, energy e, balance b) {
    const pack entries[] = {total_of(e), b.work, b.kicks, b.heat, b.expected};
    UNROLLED(k, 1 + BALANCE) to_batch(g, lanes, entries[k], g->job->rows + (k * g->job->row_slots + slot) * g->job->width);
}

/* Writes a field into a batch whose rows are `stride` apart. */
APART void store(const group *g, mask lanes, const pack *field, double *batch, size_t stride) {
    EACH_UNKNOWN(g->shape, i, at) to_batch(g, lanes, *(const pack *)((const double *)field + at), batch + i * stride);
}

APART void record_state(const group *g, mask lanes, size_t slot) {
    const job *const j = g->job;
    const size_t stride = j->state_slots * j->width;
    store(g, lanes, g->u, j->states + slot * j->width, stride);
    store(g, lanes, g->v, j->states + j->unknowns * stride + slot * j->width, stride);
}

#define EACH_SLOT_AFTER(step, period, slot) \
    if (period) for (size_t due = due_after(j, step, period), slot = slot_of(j, step + 1, period); due <= j->end; \
                     due = due_after(j, due, period), slot++)

/* These samples take no step after this one. Their state is handed back, and stands in all later slots. */
SELDOM void retire(group *g, workspace *w, mask lanes, size_t step, reading *readings, energy e, balance b, pack defect) {
    const job *const j = g->job;
    const pack sums[] = {b.work, b.kicks, b.heat, b.expected, e.elastic, e.kinetic, e.potential, defect};
    EACH(k, BALANCE + 4) to_batch(g, lanes, sums[k], j->sums + k * j->width);
    settle(g, w, lanes);
    store(g, lanes, g->u, j->u, j->width), store(g, lanes, g->v, j->v, j->width);
    g->moving &= ~lanes;
    if (step == j->end) return;
    EACH_SLOT_AFTER(step, j->row_period, slot) record_row(g, lanes, slot, e, b);
    EACH_SLOT_AFTER(step, j->state_period, slot) record_state(g, lanes, slot);
    EACH(k, j->observable_count) {
        const observable *const o = j->observables + k;
        read_value(g, o, readings + k);
        EACH_SLOT_AFTER(step, o->period, slot) to_batch(g, lanes, readings[k].value, o->values + slot * j->width);
    }
}

/* Takes up the columns from this one on. Lanes without a column repeat the last, and do not move. */
APART void take_up(group *g, size_t first) {
    const job *const j = g->job;
    const size_t count = j->column_count - first < WIDTH ? j->column_count - first : WIDTH;
    g->adjacent = 1, g->kick = (j->start - j->first) * j->stage_count;
    EACH(s, WIDTH) {
        g->column[s] = j->columns[first + (s < count ? s : count - 1)];
        g->sample[s] = j->samples ? j->samples[g->column[s]] : 0;
        g->adjacent &= g->column[s] == g->column[0] + s;
    }
    g->moving = LANEWISE(mask, -(l % WIDTH < count));
    memset(g->u, 0, g->shape.packs * sizeof(pack)), memset(g->v, 0, g->shape.packs * sizeof(pack));
    EACH_UNKNOWN(g->shape, i, at) {
        const pack u = from_batch(g, j->u + i * j->width), v = from_batch(g, j->v + i * j->width);
        memcpy((double *)g->u + at, &u, WIDTH * sizeof(double)), memcpy((double *)g->v + at, &v, WIDTH * sizeof(double));
    }
}

/* Returns the last step that it has taken without trouble, which is `end` at most. */
APART size_t march_group(group *g, workspace *w, reading *readings, size_t end) {
    const job *const j = g->job;
    const size_t width = j->width;
    balance b = {from_batch(g, j->sums), from_batch(g, j->sums + width), from_batch(g, j->sums + 2 * width), from_batch(g, j->sums + 3 * width)};
    if (SUMMED) follow_force(g, 0);
    energy e = begin(g, w);
    pack defect = {0};
    const mask stopped = g->moving & LANEWISE(mask, -(j->stopped_at[g->column[l % WIDTH]] >= 0));
    if (RETIMED) e.potential = chosen(stopped, from_batch(g, j->sums + (BALANCE + 2) * width), e.potential);
    if (any(stopped)) retire(g, w, stopped, j->start, readings, e, b, defect);
    size_t row_due = due_after(j, j->start, j->row_period), row_slot = slot_of(j, j->start + 1, j->row_period);
    size_t state_due = due_after(j, j->start, j->state_period), step = j->start;
    EACH(k, j->observable_count) {
        readings[k].due = due_after(j, step, j->observables[k].period);
        readings[k].slot = slot_of(j, step + 1, j->observables[k].period);
    }
    for (int moves = any(g->moving); moves && step < end;) {
        const energy before = e;
        balance booked = {{0}};
        step++;
        int reads_v = step == end || step == state_due;
        EACH(k, j->observable_count) reads_v |= j->observables[k].reads_v && step == readings[k].due;
        mask trouble = take_step(g, w, reads_v, &e, &booked), passed = {0};
        const pack scale = larger(scale_of(before), scale_of(e)) + booked.heat;
        const pack missed = sizes(total_of(e) - net_of(booked) - total_of(before)) / larger(scale, filled(1e-300));
        trouble |= ~(missed < INFINITY);
        if (j->guarded) trouble |= (-e.potential > j->plunge * scale_of(before)) & (scale_of(before) > 0);
        defect = larger(defect, missed);
        b = (balance){b.work + booked.work, b.kicks + booked.kicks, b.heat + booked.heat, b.expected + booked.expected};
        if (step == row_due) record_row(g, g->moving, row_slot++, e, b), row_due = NEXT_DUE(j, step, j->row_period);
        if (step == state_due) record_state(g, g->moving, slot_of(j, step, j->state_period)), state_due = NEXT_DUE(j, step, j->state_period);
        EACH(k, j->observable_count) if (step == readings[k].due) {
            const observable *const o = j->observables + k;
            read_value(g, o, readings + k);
            to_batch(g, g->moving, readings[k].value, o->values + readings[k].slot++ * width);
            readings[k].due = NEXT_DUE(j, step, o->period), passed |= readings[k].value > o->stop;
        }
        const mask ended = g->moving & (trouble | passed);
        if (WIDTH == 1 ? !ended[0] : !any(ended)) continue;
        EACH(s, WIDTH) if (ended[s]) (trouble[s] ? j->trouble : j->stopped_at)[g->column[s]] = step;
        if (any(ended & trouble) && j->end - j->start > 1) return step - 1;
        retire(g, w, ended, step, readings, e, b, defect);
        moves = any(g->moving);
    }
    if (any(g->moving)) retire(g, w, g->moving, j->end, readings, e, b, defect);
    return end;
}

/* Returns the last step that all samples can take. If that is short of the end, what it has written is void.
 * A call of a single step only notes its `trouble`, and the other samples' results hold. Without memory it returns -1. */
ptrdiff_t march(const job *j) {
    arena a = {0};
    const layout shape = layout_for(j);
    group g = {j, shape, allocated(&a, shape.packs), allocated(&a, shape.packs)};
    g.in_flow = field_of(&a, shape, j->in_flow.loads), g.in_kick = field_of(&a, shape, j->in_kick.loads);
    g.normals = allocated(&a, (j->amplitudes ? shape.packs : shape.across) + 1024 / PACK);
    EACH(k, j->stage_count) g.deviations[k] = site_values(&a, shape, j->stages[k].deviations);
    struct varying varying;
    if (SCALED || SUMMED) varying = varying_for(j, shape, &a), g.varying = &varying;
    workspace w = workspace_for(j, shape, &a);
    reading readings[j->observable_count + 1];
    EACH(k, j->observable_count) readings[k] = reading_for(j->observables + k, shape, &a);
    size_t end = j->end;
    if (!a.broken) for (size_t first = 0; first < j->column_count; first += WIDTH) {
        take_up(&g, first);
        end = march_group(&g, &w, readings, end);
    }
    release(&a);
    return a.broken ? -1 : end;
}
