/* The mean of f over [m - d, m + d]. It equals (F(m + d) - F(m - d)) / 2d, which makes the energy exact,
 * but it is never computed as that quotient where d is small. Follows operations.c.
 *
 * force.py defines f by one of three sets of macros. They may read p, an array of CONSTANTS numbers given at run time.
 *   - A polynomial: MEAN(m, d), its COEFFICIENTS, and HAS_POWER(k).
 *   - A polynomial plus sines or exponentials: WAVE_MEAN. Then waves.c defines mean_force.
 *   - Any other f: FORCE(u), its rounding error ROUNDING(|u|), Lobatto rules, and perhaps POTENTIAL(u).
 */
#define BLOCK 512

extern const double p[]; /* never defined: it lets a function without its own p take the sizeof of COEFFICIENTS */

#ifdef MEAN

static inline void mean_force(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    SIMD(s, n) out[s] = MEAN(m[s], d[s]);
}

#elif !defined(WAVE_MEAN)

static const double rule_starts[] = RULE_STARTS, rule_nodes[] = RULE_NODES, rule_weights[] = RULE_WEIGHTS;

static void apply_rule(const double *restrict p, int rule, size_t n, const double *m, const double *d,
                       double *restrict out, double *restrict size) {
    SIMD(s, n) out[s] = size[s] = 0;
    for (int q = rule_starts[rule]; q < rule_starts[rule + 1]; q++) SIMD(s, n) {
        const double u = m[s] + rule_nodes[q] * d[s], term = rule_weights[q] * FORCE(u);
        out[s] += term, size[s] += fabs(term);
    }
}

/* Lobatto's rule of 4 points, and Kronrod's extension of it to 7. The nodes are 0 and these, with either sign. */
static void apply_first_rules(const double *restrict p, size_t n, const double *m, const double *d,
                              double *restrict rough, double *restrict out, double *restrict size) {
    static const double nodes[] = {0.4472135954999579, 0.816496580927726, 1}; /* sqrt(1/5), sqrt(2/3) */
    static const double lobatto[] = {5. / 12, 0, 1. / 12}, kronrod[] = {125. / 588, 36. / 245, 11. / 420};
    SIMD(s, n) out[s] = 8. / 35 * FORCE(m[s]), size[s] = fabs(out[s]), rough[s] = 0;
    for (int q = 0; q < 3; q++) for (int side = -1; side <= 1; side += 2) SIMD(s, n) {
        const double u = m[s] + side * nodes[q] * d[s], value = FORCE(u);
        rough[s] += lobatto[q] * value, out[s] += kronrod[q] * value, size[s] += kronrod[q] * fabs(value);
    }
}

/* Whether two rules differ by more than rounding. That includes the nodes' rounding, about eps m / d of the interval. */
static inline int unsettled(const double *restrict p, double m, double d, double difference, double size) {
    const double middle = fabs(m), half = fabs(d);
    return fabs(difference) * half > (1e-11 * size + ROUNDING(middle + half)) * half + 1e-15 * size * middle;
}

/* Tries longer rules until two agree. By then the longer one is right to rounding, if f is smooth. */
static void mean_force(const double *restrict p, size_t n, const double *m, const double *d, double *restrict out) {
    double rough[BLOCK], size[BLOCK], open_m[BLOCK], open_d[BLOCK], fine[BLOCK];
    size_t place[BLOCK], doubtful[BLOCK], open = 0;
    apply_first_rules(p, n, m, d, rough, out, size);
    SIMD(s, n) doubtful[s] = unsettled(p, m[s], d[s], out[s] - rough[s], size[s]);
    for (size_t s = 0; s < n; s++)
        if (doubtful[s]) open_m[open] = m[s], open_d[open] = d[s], rough[open] = out[s], place[open++] = s;
#ifdef POTENTIAL /* These intervals are long on the scale of f, so the quotient is safe. */
    SIMD(s, open) {
        const double a = open_m[s] - open_d[s], b = open_m[s] + open_d[s];
        fine[s] = (POTENTIAL(b) - POTENTIAL(a)) / (b - a);
    }
    for (size_t s = 0; s < open; s++) out[place[s]] = fine[s];
#else
    for (int rule = 0; open && rule < RULES; rule++) {
        n = open, open = 0;
        apply_rule(p, rule, n, open_m, open_d, fine, size);
        for (size_t s = 0; s < n; s++) {
            const int again = unsettled(p, open_m[s], open_d[s], fine[s] - rough[s], size[s]);
            out[place[s]] = rough[open] = fine[s];
            open_m[open] = open_m[s], open_d[open] = open_d[s], place[open] = place[s];
            open += again;
        }
    }
#endif
}

#endif

/* out = the mean of f between a and b, entry by entry. */
void means(const double *restrict p, size_t n, const double *a, const double *b, double *out) {
    double m[BLOCK], d[BLOCK];
    for (size_t at = 0; at < n; at += BLOCK) {
        const size_t count = n - at < BLOCK ? n - at : BLOCK;
        SIMD(s, count) m[s] = (b[at + s] + a[at + s]) / 2, d[s] = (b[at + s] - a[at + s]) / 2;
        mean_force(p, count, m, d, out + at);
    }
}

/* f itself, for up to BLOCK values. */
static inline void forces(const double *restrict p, size_t n, const double *u, double *restrict out) {
#ifdef FORCE
    SIMD(s, n) out[s] = FORCE(u[s]);
#else
    static const double zeros[BLOCK];
    mean_force(p, n, u, zeros, out);
#endif
}

/* F(u) = u times the mean of f between 0 and u. */
void potentials(const double *restrict p, size_t n, const double *u, double *out) {
    double half[BLOCK];
    for (size_t at = 0; at < n; at += BLOCK) {
        const size_t count = n - at < BLOCK ? n - at : BLOCK;
        SIMD(s, count) half[s] = u[at + s] / 2;
        mean_force(p, count, half, half, out + at);
        SIMD(s, count) out[at + s] *= u[at + s];
    }
}
