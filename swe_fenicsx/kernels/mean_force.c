/* The mean of f over [m - d, m + d]. It equals (F(m + d) - F(m - d)) / 2d, which makes the energy exact,
 * but it is never computed as that quotient where d is small.
 *
 * Given: MEAN(m, d) for a polynomial. Otherwise FORCE(u), Lobatto rules of growing length, and perhaps POTENTIAL(u).
 */
#include <stddef.h>
#include <string.h>
#define __FAST_MATH__ 1 /* only so that glibc declares its vector sin, exp, ... */
#include <math.h>

#define BLOCK 512
#define SIMD(s, n) _Pragma("omp simd") for (size_t s = 0; s < (size_t)(n); s++)

static inline double sign(double u) { return (u > 0) - (u < 0); }
static inline double square(double u) { return u * u; }
static inline double cube(double u) { return u * u * u; }

#ifdef MEAN

static inline void mean_force(size_t n, const double *m, const double *d, double *restrict out) {
    SIMD(s, n) out[s] = MEAN(m[s], d[s]);
}

#else

static const double rule_starts[] = RULE_STARTS, rule_nodes[] = RULE_NODES, rule_weights[] = RULE_WEIGHTS;

static void apply_rule(int rule, size_t n, const double *m, const double *d, double *restrict out, double *restrict size) {
    SIMD(s, n) out[s] = size[s] = 0;
    for (int q = rule_starts[rule]; q < rule_starts[rule + 1]; q++) SIMD(s, n) {
        const double u = m[s] + rule_nodes[q] * d[s], term = rule_weights[q] * FORCE(u);
        out[s] += term, size[s] += fabs(term);
    }
}

/* Longer rules until two agree. By then the longer one is right to rounding, if f is smooth. */
static void mean_force(size_t n, const double *m, const double *d, double *restrict out) {
    double rough[BLOCK], size[BLOCK], open_m[BLOCK], open_d[BLOCK], fine[BLOCK];
    size_t place[BLOCK];
    SIMD(s, n) open_m[s] = m[s], open_d[s] = d[s], place[s] = s;
    apply_rule(0, n, m, d, rough, size);
    for (int rule = 1; n && rule < RULES; rule++) {
        apply_rule(rule, n, open_m, open_d, fine, size);
        size_t open = 0;
        for (size_t s = 0; s < n; s++) {
            const int unsettled = fabs(fine[s] - rough[s]) > 1e-11 * size[s] + 1e-15 * FORCE_SCALE;
            out[place[s]] = rough[open] = fine[s];
            open_m[open] = open_m[s], open_d[open] = open_d[s], place[open] = place[s];
            open += unsettled;
        }
        n = open;
#ifdef POTENTIAL /* These intervals are long on the scale of f, so the quotient is safe. */
        SIMD(s, n) {
            const double a = open_m[s] - open_d[s], b = open_m[s] + open_d[s];
            fine[s] = (POTENTIAL(b) - POTENTIAL(a)) / (b - a);
        }
        for (size_t s = 0; s < n; s++) out[place[s]] = fine[s];
        return;
#endif
    }
}

#endif

/* out = the mean of f between a and b, entry by entry. */
void means(size_t n, const double *a, const double *b, double *out) {
    double m[BLOCK], d[BLOCK];
    for (size_t at = 0; at < n; at += BLOCK) {
        const size_t count = n - at < BLOCK ? n - at : BLOCK;
        SIMD(s, count) m[s] = (b[at + s] + a[at + s]) / 2, d[s] = (b[at + s] - a[at + s]) / 2;
        mean_force(count, m, d, out + at);
    }
}

/* F(u) = u times the mean of f between 0 and u. */
void potentials(size_t n, const double *u, double *out) {
    double half[BLOCK];
    for (size_t at = 0; at < n; at += BLOCK) {
        const size_t count = n - at < BLOCK ? n - at : BLOCK;
        SIMD(s, count) half[s] = u[at + s] / 2;
        mean_force(count, half, half, out + at);
        SIMD(s, count) out[at + s] *= u[at + s];
    }
}
