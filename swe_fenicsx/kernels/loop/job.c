/* What the compiled time loop is given, and how it lays that out. Follows vectors.c and philox.c.
 *
 * It takes a *group* of WIDTH samples through all steps, and then the next. WIDTH is PACK or 1, so a pack holds one
 * unknown of PACK samples, or PACK unknowns of one. Either way a *field* is a flat array of packs, which the same code
 * serves. A number per sample is a pack too; for one sample, all its lanes are equal.
 */
#include <stdlib.h>
#include <string.h>

#define MOST_STAGES 3
#define SELDOM static __attribute__((noinline, cold)) /* which also keeps the compile time short */
#define APART static __attribute__((noinline, hot))

/* An observable: the weighted sum, or the largest value, of a formula at some points. See functional.c. */
typedef struct {
    pack (*kernels[2])(const double *p, size_t packs, pack *const *fields); /* for a WIDTH of 1, and of PACK */
    const double *p, *weights, *lift, *x, *y;
    const double *table; /* (points x unknowns), or NULL if the points are the unknowns */
    size_t points, reads_u, reads_v, is_maximum, period;
    double constant, sign; /* the constant joins the sum or the maximum, and the sign multiplies the result */
    double stop;           /* a value above it ends a sample */
    double *values;        /* (slots x width) */
} observable;

/* A kick, and the flow before it. `deviations` are what each unknown gets of its noise; `rotation` has `terms` rows:
 * lambda, a and b of each mode, or the Chebyshev coefficients of c, sigma and psi. See schemes/rotation.py. */
typedef struct {
    const double *deviations, *rotation;
    size_t terms;
    double flow_time, kick_time, decay, loss, tolerance;
} stage;

/* The loads of some drives, a row for each kick of the stretch. A steady one has a single row, and the stride 0. */
typedef struct { const double *loads; size_t stride; } drive;

/* Batches are (rows x width). The call takes the steps from `start` to `end`, within a stretch from `first` to `last`. */
typedef struct {
    const double *p;
    const void *space, *tables;
    size_t unknowns, stage_count, observable_count, guarded, row_period, state_period;
    const stage *stages;
    const observable *observables;
    double offset, plunge; /* a constant of the potential; see sampling/level_state.py for the other */

    size_t first, start, end, last, width, column_count;
    const size_t *columns;
    drive in_flow, in_kick;
    const double *given;     /* the normals of the stretch's kicks, or NULL if they are counted or there is no noise */
    const generator *counted;
    const uint32_t *samples;
    size_t draw;             /* the counter of the stretch's first kick */
    size_t shape_count, panel_stride; /* Counted normals may be steered: see kernels/steering.py. */
    const float *amplitudes;
    const size_t *places;
    const double *shapes;

    double *u, *v, *sums;    /* in and out. The sums are the BALANCE's entries, then those of `energy`, then the defect. */
    int64_t *stopped_at;     /* in and out; negative while a sample moves */
    int64_t *trouble;        /* out: the step that a sample could not take */
    double *rows;            /* out: the energy and the BALANCE, as (5 x row_slots x width) */
    double *states;          /* out: u and v, as (2 x unknowns x state_slots x width) */
    size_t row_slots, state_slots;
} job;

typedef struct { pack elastic, kinetic, potential; } energy;
typedef struct { pack work, kicks, heat, expected; } balance;
#define BALANCE 4

/* A field has `lines` lines of `length` unknowns, each in `across` packs and `pitch` packs after the last.
 * Around each line there is room for a ghost. What holds no unknown is 0, or has the weight 0. */
typedef struct { size_t lines, length, across, pitch, packs; } layout;

SELDOM layout layout_of(size_t lines, size_t length) {
    const size_t across = (length * WIDTH + PACK - 1) / PACK, pitch = across + (WIDTH == 1 ? 1 : 2);
    return (layout){lines, length, across, pitch, (lines * pitch + 4) / 4 * 4};
}

/* Memory that is freed at once. It is 0 at first. After a failure, `broken` is set and no pointer may be used. */
typedef struct { void *last; int broken; } arena;

SELDOM pack *allocated(arena *a, size_t packs) {
    pack *const start = a->broken ? NULL : aligned_alloc(sizeof(pack), (packs + 1) * sizeof(pack));
    if (!start) return a->broken = 1, NULL;
    memset(start, 0, (packs + 1) * sizeof(pack));
    *(void **)start = a->last, a->last = start;
    return start + 1;
}

static void release(arena *a) {
    for (void *next; a->last; a->last = next) next = *(void **)a->last, free(a->last);
}

#define LINE(field, shape, line) ((field) + 1 + (line) * (shape).pitch)
#define EACH_UNKNOWN(shape, i, at) \
    for (size_t line_ = 0, i = 0; line_ < (shape).lines; line_++) \
        for (size_t at = (1 + line_ * (shape).pitch) * PACK, end_ = i + (shape).length; i < end_; i++, at += WIDTH)

/* Sets a field to one value for each unknown, the same for all samples. */
APART pack *laid_out(layout shape, const double *values, pack *field) {
    if (!values) return NULL;
    if (field) EACH_UNKNOWN(shape, i, at) UNROLLED(s, WIDTH) ((double *)field)[at + s] = values[i];
    return field;
}

SELDOM pack *field_of(arena *a, layout shape, const double *values) {
    return values ? laid_out(shape, values, allocated(a, shape.packs)) : NULL;
}

/* The same for `of_sites`, which needs no copy for each sample. */
SELDOM double *site_values(arena *a, layout shape, const double *values) {
    double *const out = (double *)allocated(a, shape.packs / WIDTH + 1);
    if (out) EACH_UNKNOWN(shape, i, at) out[at / WIDTH] = values[i];
    return out;
}

/* A sum over packs becomes the sum over each sample's unknowns. */
INLINE pack per_sample(pack x) {
    if (WIDTH == 1) ACROSS_LANES(x, x + other)
    return x;
}

INLINE pack total_of(energy e) { return e.elastic + e.kinetic + e.potential; }
INLINE pack scale_of(energy e) { return e.elastic + e.kinetic + sizes(e.potential); }
INLINE pack net_of(balance b) { return b.work + b.kicks - b.heat; }

/* The group that is under way. `kick` counts from the stretch's start. */
typedef struct {
    const job *job;
    layout shape;
    pack *u, *v, *in_flow, *in_kick, *normals;
    const double *deviations[MOST_STAGES]; /* as `site_values` */
    size_t column[WIDTH], kick;
    uint32_t sample[WIDTH];
    int adjacent; /* whether the columns follow each other */
    mask moving;
    struct varying *varying;
} group;

INLINE pack from_batch(const group *g, const double *row) {
    if (WIDTH == 1) return filled(row[g->column[0]]);
    if (g->adjacent) return *(const pack *)(row + g->column[0]);
    return LANEWISE(pack, row[g->column[l % WIDTH]]);
}

INLINE void to_batch(const group *g, mask lanes, pack x, double *row) {
    if (WIDTH == 1) row[g->column[0]] = x[0];
    else if (g->adjacent) *(pack *)(row + g->column[0]) = chosen(lanes, x, *(pack *)(row + g->column[0]));
    else EACH(s, WIDTH) if (lanes[s]) row[g->column[s]] = x[s];
}

#define TOGETHER 8
#define STEERED 8 /* the samples in a panel of amplitudes */

/* The group's amplitudes along shape k in the present kick. */
INLINE pack amplitude(const group *g, size_t k) {
    const float *const row = g->job->amplitudes + (g->kick * g->job->shape_count + k) * STEERED;
#define OF_COLUMN(c) row[(c) / STEERED * g->job->panel_stride + (c) % STEERED]
    if (WIDTH > 1 && g->adjacent && g->column[0] % PACK == 0) return widened(*(const half_floats *)&OF_COLUMN(g->column[0]));
    return LANEWISE(pack, OF_COLUMN(g->column[l % WIDTH]));
}

/* Makes all normals of the present kick, with the job's amplitudes along its shapes. */
APART void steer(const group *g) {
    const job *const j = g->job;
    const size_t pitch = (j->unknowns + TOGETHER - 1) / TOGETHER * TOGETHER, packs = (j->unknowns * WIDTH + PACK - 1) / PACK;
    pack *const z = g->normals;
    for (size_t first = 0; first < j->unknowns; first += 256 / WIDTH) {
        const size_t count = j->unknowns - first < 256 / WIDTH ? j->unknowns - first : 256 / WIDTH;
        counted_normals(*j->counted, j->draw + g->kick, g->sample, WIDTH, first, count, z + first * WIDTH / PACK);
    }
    if (j->places) EACH(k, j->shape_count) {
        const pack given = amplitude(g, k);
        memcpy((double *)z + j->places[k] * WIDTH, &given, WIDTH * sizeof(double));
    }
    else for (size_t first = 0; first < j->shape_count; first += TOGETHER) {
        const double *const shapes = j->shapes + first * pitch;
        pack gaps[TOGETHER] = {{0}};
        EACH(i, packs) UNROLLED(k, TOGETHER) gaps[k] -= of_sites(shapes + k * pitch, i, WIDTH) * z[i];
        UNROLLED(k, TOGETHER) if (first + k < j->shape_count) gaps[k] = per_sample(gaps[k]) + amplitude(g, first + k);
        EACH(i, packs) {
            pack sum = z[i];
            UNROLLED(k, TOGETHER) sum += of_sites(shapes + k * pitch, i, WIDTH) * gaps[k];
            z[i] = sum;
        }
    }
}

/* The normals of the present kick for `count` unknowns from `first` on. Some finite numbers follow them.
 * A kick asks for the first unknown first. */
INLINE const double *normals_of(const group *g, size_t first, size_t count) {
    const job *const j = g->job;
    double *const out = (double *)g->normals;
    if (j->amplitudes) {
        if (!first) steer(g);
        return out + first * WIDTH;
    }
    if (j->counted) {
        counted_normals(*j->counted, j->draw + g->kick, g->sample, WIDTH, first / 4 * 4, count + first % 4, g->normals);
        return out + first % 4 * WIDTH;
    }
    if (!j->given) return out;
    const double *const rows = j->given + (g->kick * j->unknowns + first) * j->width;
    if (WIDTH == 1) EACH(i, count) out[i] = rows[i * j->width + g->column[0]];
    else EACH(i, count) g->normals[i] = from_batch(g, rows + i * j->width);
    return out;
}

/* Brings the drives' fields up to the present kick. */
INLINE void follow_drives(const group *g) {
    const drive flow = g->job->in_flow, kick = g->job->in_kick;
    if (flow.stride) laid_out(g->shape, flow.loads + g->kick * flow.stride, g->in_flow);
    if (kick.stride) laid_out(g->shape, kick.loads + g->kick * kick.stride, g->in_kick);
}
