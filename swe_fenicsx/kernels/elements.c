/* Loops over Lagrange cells for a batch (dofs x width). Follows mean_force.c.
 *
 * Given: NODES per cell, and a rule of POINTS with its WEIGHTS (summing to 1) and the basis TABLE there.
 * A boundary node has the dof -1. For P1 and a cubic f, CUBIC holds its coefficients instead.
 */
#define PANEL 16
#define UNROLLED(k, n) _Pragma("GCC unroll 64") for (int k = 0; k < (n); k++)
#define INLINE static inline __attribute__((always_inline))

static const double wall[PANEL] = {0};

#ifdef CUBIC

/* On a simplex of dimension D, the mean of u^k phi_i is D! k! / (D + k + 1)! times the complete symmetric
 * polynomial h_k of the corner values, with u_i counted twice. That needs no quadrature points. */
static const double c[4] = CUBIC, moment[5] = MOMENTS;

INLINE void symmetric(const double *u, double *h, int degree) {
    h[0] = 1;
    UNROLLED(k, degree) h[k + 1] = h[k] * u[0];
    UNROLLED(i, NODES - 1) UNROLLED(k, degree) h[k + 1] += h[k] * u[i + 1];
}

INLINE void cell_load(size_t n, const double **a, const double **b, double volume, double **out) {
    SIMD(s, n) {
        /* Two Gauss points in theta are exact for a cubic. */
        const double theta = 0.21132486540518713;
        double u[2][NODES], h[2][4];
        UNROLLED(i, NODES) {
            const double shift = theta * (b[i][s] - a[i][s]);
            u[0][i] = a[i][s] + shift, u[1][i] = b[i][s] - shift;
        }
        UNROLLED(g, 2) symmetric(u[g], h[g], 3);
        UNROLLED(i, NODES) {
            double t[2] = {1, 1}, sum = out[i][s];
            UNROLLED(k, 4) {
                if (k) UNROLLED(g, 2) t[g] = h[g][k] + u[g][i] * t[g];
                if (c[k]) sum += c[k] * moment[k] / 2 * volume * (t[0] + t[1]);
            }
            out[i][s] = sum;
        }
    }
}

INLINE void cell_potential(size_t n, const double **a, double volume, double *restrict out) {
    SIMD(s, n) {
        double u[NODES], h[5];
        UNROLLED(i, NODES) u[i] = a[i][s];
        symmetric(u, h, 4);
        UNROLLED(k, 4) if (c[k]) out[s] += c[k] * moment[k] * volume * h[k + 1];
    }
}

#else

static const double weights[POINTS] = WEIGHTS, table[POINTS][NODES] = TABLE;

INLINE double at_point(int q, const double *u) {
    double sum = table[q][0] * u[0];
    UNROLLED(i, NODES - 1) sum += table[q][i + 1] * u[i + 1];
    return sum;
}

INLINE void mean_forces(size_t n, const double *m, const double *d, double *g) {
    for (size_t at = 0; at < n; at += BLOCK) mean_force(n - at < BLOCK ? n - at : BLOCK, m + at, d + at, g + at);
}

INLINE void cell_load(size_t n, const double **a, const double **b, double volume, double **out) {
    double m[POINTS * PANEL], d[POINTS * PANEL], g[POINTS * PANEL];
    SIMD(s, n) {
        double middle[NODES], half[NODES];
        UNROLLED(i, NODES) middle[i] = (b[i][s] + a[i][s]) / 2, half[i] = (b[i][s] - a[i][s]) / 2;
        UNROLLED(q, POINTS) m[q * n + s] = at_point(q, middle), d[q * n + s] = at_point(q, half);
    }
    mean_forces(POINTS * n, m, d, g);
    SIMD(s, n) UNROLLED(i, NODES) {
        double sum = 0;
        UNROLLED(q, POINTS) sum += weights[q] * table[q][i] * g[q * n + s];
        out[i][s] += volume * sum;
    }
}

INLINE void cell_potential(size_t n, const double **a, double volume, double *restrict out) {
    double m[POINTS * PANEL], g[POINTS * PANEL];
    SIMD(s, n) {
        double half[NODES];
        UNROLLED(i, NODES) half[i] = a[i][s] / 2;
        UNROLLED(q, POINTS) m[q * n + s] = at_point(q, half);
    }
    mean_forces(POINTS * n, m, m, g);
    SIMD(s, n) {
        double sum = 0;
        UNROLLED(q, POINTS) sum += 2 * weights[q] * m[q * n + s] * g[q * n + s];
        out[s] += volume * sum;
    }
}

#endif

/* The samples of one cell, a full panel at a time and then the rest. */
#define FOR_PANELS(body) for (size_t cell = 0; cell < cells; cell++) {            \
    const int *dof = dofs + cell * NODES;                                         \
    size_t at = 0;                                                                \
    for (; at + PANEL <= width; at += PANEL) { const size_t n = PANEL; body }     \
    if (at < width) { const size_t n = width - at; body } }
#define ROW(x, i, otherwise) (dof[i] < 0 ? otherwise : x + dof[i] * width + at)

/* out_i += the integral of phi_i times the mean of f between a and b. */
void load(size_t cells, const int *dofs, const double *volumes, size_t width, const double *a, const double *b, double *out) {
    const double *from[NODES], *to[NODES];
    double *into[NODES], lost[NODES][PANEL] = {{0}};
    FOR_PANELS(
        UNROLLED(i, NODES) { from[i] = ROW(a, i, wall); to[i] = ROW(b, i, wall); into[i] = ROW(out, i, lost[i]); }
        cell_load(n, from, to, volumes[cell], into);)
}

/* out += the integral of F(a), per sample. */
void potential(size_t cells, const int *dofs, const double *volumes, size_t width, const double *a, double *out) {
    const double *from[NODES];
    FOR_PANELS(
        UNROLLED(i, NODES) from[i] = ROW(a, i, wall);
        cell_potential(n, from, volumes[cell], out + at);)
}
