/* The load of f on a basis of modes: transform to the quadrature points, apply f, and transform back.
 * Follows mean_force.c.
 *
 * `real` is double or float. A `panel` is one number for each of LANES samples, in PARTS packs. The modes are products
 * along two axes; a basis that is no product has a first axis of one mode and one point. With REFLECTED, the rule has
 * weights for F(-u) too.
 */
#include <stdlib.h>

#ifndef PARTS
#define PARTS 2
typedef real pack __attribute__((vector_size(32), aligned(sizeof(real)), may_alias));
#endif
typedef struct { pack part[PARTS]; } panel;

#define LANES (sizeof(panel) / sizeof(real))
#ifdef SIZES /* of a small rule, so that its transforms can be unrolled */
#define TRANSFORM INLINE
#define WHOLE_LOOP _Pragma("GCC unroll 16")
#else
#define TRANSFORM static
#define WHOLE_LOOP
#endif
#define FLAT(x) ((real *)(x))

/* Rows come in pairs. The table is (blocks of three pairs) x depth x 6, padded with zeros. */
typedef struct { int pairs, depth; const real *table; } matrix;

/* On a `mirrored` axis the modes are in turn even and odd about the middle, which halves the work. */
typedef struct { int modes, points, mirrored; matrix to_points, to_modes; } axis;

typedef struct { axis first, second; const real *plus, *minus; } rule;

INLINE panel sum(panel a, panel b) { UNROLLED(h, PARTS) a.part[h] += b.part[h]; return a; }
INLINE panel difference(panel a, panel b) { UNROLLED(h, PARTS) a.part[h] -= b.part[h]; return a; }

/* Pairs of rows times x. If `split`, each pair's first row reads the even entries of x, and its second the odd ones.
 * They go to out[2 i] and out[2 i + 1] or, given `last`, their sum to out[i] and their difference to last[-i]. */
INLINE void block(int pairs, int split, int depth, const real *table, const panel *x, panel *out, panel *last) {
    panel total[3][2] = {{{{0}}}};
    WHOLE_LOOP for (int k = 0; k < depth; k++, table += 6, x += 1 + split)
        UNROLLED(side, 2) {
            const panel y = x[side * split];
            UNROLLED(i, pairs) UNROLLED(h, PARTS) total[i][side].part[h] += table[2 * i + side] * y.part[h];
        }
    UNROLLED(i, pairs) {
        if (last) last[-i] = difference(total[i][0], total[i][1]), out[i] = sum(total[i][0], total[i][1]);
        else out[2 * i] = total[i][0], out[2 * i + 1] = total[i][1];
    }
}

INLINE void product(matrix A, int split, const panel *x, panel *out, int unfolded_length) {
    WHOLE_LOOP for (int at = 0; at < A.pairs; at += 3, A.table += 6 * A.depth) {
        panel *to = out + (unfolded_length ? at : 2 * at), *last = unfolded_length ? out + unfolded_length - 1 - at : NULL;
        if (A.pairs - at > 2) block(3, split, A.depth, A.table, x, to, last);
        else if (A.pairs - at > 1) block(2, split, A.depth, A.table, x, to, last);
        else block(1, split, A.depth, A.table, x, to, last);
    }
}

/* The two transforms along an axis may read and write one panel past an odd count. */
TRANSFORM void to_points(const axis *a, const panel *modes, panel *points) {
    if (!a->mirrored) product(a->to_points, 0, modes, points, 0);
    else if (a->points > 0) product(a->to_points, 1, modes, points, a->points);
}

TRANSFORM void to_modes(const axis *a, const panel *points, panel *folded, panel *modes) {
    if (!a->mirrored) return product(a->to_modes, 0, points, modes, 0);
    EACH(i, a->to_modes.depth) {
        const panel near = points[i], far = points[a->points - 1 - i];
        folded[2 * i] = sum(near, far), folded[2 * i + 1] = difference(near, far);
    }
    product(a->to_modes, 1, folded, modes, 0);
}

/* Scratch space. `lines` holds, for each point of the first axis, the modes of the second. */
typedef struct { panel *modes, *points, *folded, *lines; size_t line; } scratch;

#define LONGEST ((size_t)2 + r->first.points + r->second.points + r->first.modes + r->second.modes)

static size_t scratch_size(const rule *r) { return 3 * LONGEST + (size_t)r->first.points * (r->second.modes + 1); }

static scratch scratch_in(const rule *r, panel *start) {
    return (scratch){start, start + LONGEST, start + 2 * LONGEST, start + 3 * LONGEST, r->second.modes + 1};
}

static scratch scratch_for(const rule *r, size_t extra) {
    return scratch_in(r, aligned_alloc(sizeof(panel), (scratch_size(r) + extra) * sizeof(panel)));
}

/* Transforms the modes x along the first axis, into the lines. They are `stride` numbers apart. `gather` goes back. */
TRANSFORM void spread(const rule *r, const real *x, size_t stride, scratch w) {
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

TRANSFORM void gather(const rule *r, scratch w, real *out, size_t stride) {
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
            panel term;
            UNROLLED(h, PARTS) term.part[h] = cubic_mean(scaled, a[q].part[h], b[q].part[h]);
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
TRANSFORM void load_line(const double *restrict p, const rule *r, size_t i, const panel *old, const panel *new, scratch w) {
    const size_t n = r->second.points;
    weigh(p, n, r->plus + i * n, 1, old, new, w.points);
    if (REFLECTED) weigh(p, n, r->minus + i * n, -1, old, new, w.points);
    to_modes(&r->second, w.points, w.folded, w.lines + i * w.line);
}

#define POINTS ((size_t)r->first.points * r->second.points)

#ifdef DOUBLE

/* The weighted sum of F(sign u) over n points. */
INLINE panel integral(const double *restrict p, size_t n, const double *weights, int sign, const panel *u) {
    panel total = {{0}};
#ifdef MEAN
    if (DEGREE <= 3) {
        CUBIC(c, sign)
        EACH(q, n) UNROLLED(h, PARTS) total.part[h] += weights[q] * cubic_potential(c, u[q].part[h]);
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

/* The integral of F, for one panel of a field. */
INLINE panel potential_of(const double *restrict p, const rule *r, const panel *field) {
    const panel plus = integral(p, POINTS, r->plus, 1, field);
    return REFLECTED ? sum(plus, integral(p, POINTS, r->minus, -1, field)) : plus;
}

#endif
