/* The load of f on a basis of modes: transform to the quadrature points, apply f, and transform back.
 * Follows mean_force.c.
 *
 * `real` is double or float. A `panel` is one number for each of LANES samples, and fills two registers. The modes are
 * products along two axes; a basis that is no product has a first axis of one mode and one point. Batches are
 * (modes x width) in double precision, and a field is (panels x points) panels. With REFLECTED, the rule has weights
 * for F(-u) too.
 */
#include <stdlib.h>

typedef real pack __attribute__((vector_size(32), aligned(sizeof(real)), may_alias));
typedef struct { pack low, high; } panel;

#define LANES (64 / sizeof(real))
#define EACH(i, count) for (size_t i = 0; i < (size_t)(count); i++)
#define FLAT(x) ((real *)(x))

/* Rows come in pairs. The table is (blocks of three pairs) x depth x 6, padded with zeros. */
typedef struct { int pairs, depth; const real *table; } matrix;

/* On a `mirrored` axis the modes are in turn even and odd about the middle, which halves the work. */
typedef struct { int modes, points, mirrored; matrix to_points, to_modes; } axis;

typedef struct { axis first, second; const real *plus, *minus; } rule;

INLINE panel sum(panel a, panel b) { return (panel){a.low + b.low, a.high + b.high}; }
INLINE panel difference(panel a, panel b) { return (panel){a.low - b.low, a.high - b.high}; }

/* Pairs of rows times x. If `split`, each pair's first row reads the even entries of x, and its second the odd ones.
 * They go to out[2 i] and out[2 i + 1] or, given `last`, their sum to out[i] and their difference to last[-i]. */
INLINE void block(int pairs, int split, int depth, const real *table, const panel *x, panel *out, panel *last) {
    panel total[3][2] = {{{{0}}}};
    for (const real *end = table + 6 * depth; table < end; table += 6, x += 1 + split)
        UNROLLED(side, 2) {
            const panel y = x[side * split];
            UNROLLED(i, pairs) {
                total[i][side].low += table[2 * i + side] * y.low;
                total[i][side].high += table[2 * i + side] * y.high;
            }
        }
    UNROLLED(i, pairs) {
        if (last) last[-i] = difference(total[i][0], total[i][1]), out[i] = sum(total[i][0], total[i][1]);
        else out[2 * i] = total[i][0], out[2 * i + 1] = total[i][1];
    }
}

INLINE void product(matrix A, int split, const panel *x, panel *out, int unfolded_length) {
    for (int at = 0; at < A.pairs; at += 3, A.table += 6 * A.depth) {
        panel *to = out + (unfolded_length ? at : 2 * at), *last = unfolded_length ? out + unfolded_length - 1 - at : NULL;
        if (A.pairs - at > 2) block(3, split, A.depth, A.table, x, to, last);
        else if (A.pairs - at > 1) block(2, split, A.depth, A.table, x, to, last);
        else block(1, split, A.depth, A.table, x, to, last);
    }
}

/* The two transforms along an axis may read and write one panel past an odd count. */
static void to_points(const axis *a, const panel *modes, panel *points) {
    if (!a->mirrored) product(a->to_points, 0, modes, points, 0);
    else if (a->points > 0) product(a->to_points, 1, modes, points, a->points);
}

static void to_modes(const axis *a, const panel *points, panel *folded, panel *modes) {
    if (!a->mirrored) return product(a->to_modes, 0, points, modes, 0);
    EACH(i, a->to_modes.depth) {
        const panel near = points[i], far = points[a->points - 1 - i];
        folded[2 * i] = sum(near, far), folded[2 * i + 1] = difference(near, far);
    }
    product(a->to_modes, 1, folded, modes, 0);
}

/* Scratch space. `lines` holds, for each point of the first axis, the modes of the second. */
typedef struct { panel *modes, *points, *folded, *lines; size_t line; } scratch;

static scratch scratch_for(const rule *r, size_t extra) {
    const size_t longest = 2 + r->first.points + r->second.points + r->first.modes + r->second.modes;
    const size_t line = r->second.modes + 1, count = 3 * longest + r->first.points * line + extra;
    panel *start = aligned_alloc(64, count * sizeof(panel));
    return (scratch){start, start + longest, start + 2 * longest, start + 3 * longest, line};
}

/* Transforms the modes x along the first axis, into the lines. They are `stride` numbers apart. `gather` goes back. */
static void spread(const rule *r, const real *x, size_t stride, scratch w) {
    const int across = r->second.modes;
    w.modes[r->first.modes] = (panel){{0}};
    if (r->first.points == 1) EACH(j, across) w.lines[j] = *(const panel *)(x + j * stride);
    else EACH(j, across) {
        EACH(i, r->first.modes) w.modes[i] = *(const panel *)(x + (i * across + j) * stride);
        to_points(&r->first, w.modes, w.points);
        EACH(i, r->first.points) w.lines[i * w.line + j] = w.points[i];
    }
    EACH(i, r->first.points) w.lines[i * w.line + across] = (panel){{0}};
}

static void gather(const rule *r, scratch w, real *out, size_t stride) {
    const int across = r->second.modes;
    if (r->first.points == 1) EACH(j, across) *(panel *)(out + j * stride) = w.lines[j];
    else EACH(j, across) {
        EACH(i, r->first.points) w.points[i] = w.lines[i * w.line + j];
        to_modes(&r->first, w.points, w.folded, w.modes);
        EACH(i, r->first.modes) *(panel *)(out + (i * across + j) * stride) = w.modes[i];
    }
}

#ifdef MEAN
#define DEGREE (int)(sizeof((double[])COEFFICIENTS) / sizeof(double) - 1)

/* The mean of a cubic f from a to b. c[k] is the coefficient of u^k, over k + 1. */
INLINE pack cubic_mean(const real *c, pack a, pack b) {
    const pack both = a + b, squares = a * a + b * b;
    pack mean = c[1] * both;
    if (HAS_POWER(3)) mean = HAS_POWER(1) ? (c[3] * squares + c[1]) * both : c[3] * squares * both;
    if (HAS_POWER(2)) mean += c[2] * (squares + a * b);
    if (HAS_POWER(0)) mean += c[0];
    return mean;
}

INLINE pack cubic_potential(const real *c, pack u) {
    const pack square = u * u;
    pack total = c[3] * square;
    if (HAS_POWER(1)) total += c[1];
    if (HAS_POWER(2)) total += c[2] * u;
    total *= square;
    if (HAS_POWER(0)) total += c[0] * u;
    return total;
}

/* Declares those coefficients c, for F(sign u). */
#define CUBIC(c, sign) real c[4] = {0}; { const double given[] = COEFFICIENTS; \
    UNROLLED(k, 4) if (HAS_POWER(k)) c[k] = (k % 2 ? 1 : sign) * given[k <= DEGREE ? k : 0] / (k + 1); }
#endif

/* out = weights times the mean from a to b of the derivative of F(sign u), at n points. For sign < 0 that is added. */
INLINE void weigh(const double *restrict p, size_t n, const real *weights, int sign,
                  const panel *a, const panel *b, panel *out) {
#ifdef MEAN
    if (DEGREE <= 3) {
        CUBIC(c, sign)
        EACH(q, n) {
            const real scaled[4] = {weights[q] * c[0], weights[q] * c[1], weights[q] * c[2], weights[q] * c[3]};
            const panel term = {cubic_mean(scaled, a[q].low, b[q].low), cubic_mean(scaled, a[q].high, b[q].high)};
            out[q] = sign > 0 ? term : sum(out[q], term);
        }
        return;
    }
#endif
    double m[BLOCK], d[BLOCK], mean[BLOCK];
    for (size_t at = 0, count; count = n - at < BLOCK / LANES ? n - at : BLOCK / LANES, count; at += count) {
        const real *from = FLAT(a + at), *to = FLAT(b + at);
        SIMD(s, count * LANES) m[s] = sign * 0.5 * (to[s] + from[s]), d[s] = 0.5 * (to[s] - from[s]);
        mean_force(p, count * LANES, m, d, mean);
        EACH(q, count) SIMD(s, LANES) {
            const real term = sign * weights[at + q] * mean[q * LANES + s];
            FLAT(out + at + q)[s] = sign > 0 ? term : FLAT(out + at + q)[s] + term;
        }
    }
}

/* Line i of the load, from that line of two fields. */
static void load_line(const double *restrict p, const rule *r, size_t i, const panel *old, const panel *new, scratch w) {
    const size_t n = r->second.points;
    weigh(p, n, r->plus + i * n, 1, old, new, w.points);
    if (REFLECTED) weigh(p, n, r->minus + i * n, -1, old, new, w.points);
    to_modes(&r->second, w.points, w.folded, w.lines + i * w.line);
}

#define POINTS ((size_t)r->first.points * r->second.points)

#ifdef DOUBLE

/* These return 0 if there is no memory. The width is a multiple of LANES, and a field has room for one more panel. */
int sample(const rule *r, size_t width, const double *x, panel *field) {
    const scratch w = scratch_for(r, 0);
    if (!w.modes) return 0;
    EACH(k, width / LANES) {
        spread(r, x + k * LANES, width, w);
        EACH(i, r->first.points) to_points(&r->second, w.lines + i * w.line, field + k * POINTS + i * r->second.points);
    }
    return free(w.modes), 1;
}

int load(const double *restrict p, const rule *r, size_t width, const panel *old, const panel *new, double *out) {
    const scratch w = scratch_for(r, 0);
    if (!w.modes) return 0;
    EACH(k, width / LANES) {
        EACH(i, r->first.points) {
            load_line(p, r, i, old, new, w);
            old += r->second.points, new += r->second.points;
        }
        gather(r, w, out + k * LANES, width);
    }
    return free(w.modes), 1;
}

/* The weighted sum of F(sign u) over n points. */
INLINE panel integral(const double *restrict p, size_t n, const double *weights, int sign, const panel *u) {
    panel total = {{0}};
#ifdef MEAN
    if (DEGREE <= 3) {
        CUBIC(c, sign)
        EACH(q, n) total.low += weights[q] * cubic_potential(c, u[q].low), total.high += weights[q] * cubic_potential(c, u[q].high);
        return total;
    }
#endif
    double flipped[BLOCK], values[BLOCK];
    for (size_t at = 0, count; count = n - at < BLOCK / LANES ? n - at : BLOCK / LANES, count; at += count) {
        SIMD(s, count * LANES) flipped[s] = sign * FLAT(u + at)[s];
        potentials(p, count * LANES, flipped, values);
        EACH(q, count) SIMD(s, LANES) FLAT(&total)[s] += weights[at + q] * values[q * LANES + s];
    }
    return total;
}

void potential(const double *restrict p, const rule *r, size_t width, const panel *field, panel *out) {
    EACH(k, width / LANES) {
        out[k] = integral(p, POINTS, r->plus, 1, field + k * POINTS);
        if (REFLECTED) out[k] = sum(out[k], integral(p, POINTS, r->minus, -1, field + k * POINTS));
    }
}

#endif
